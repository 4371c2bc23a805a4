#!/usr/bin/env bash
# Prints 100 made-up events a second, for the given number of seconds or without end.
set -eu

kinds=(view view view click)
for ((second = 1; ; second++)); do
	now=$(date +%s)
	for ((i = 0; i < 100; i++)); do
		echo "{\"ts\":$now,\"site\":$((RANDOM % 20)),\"kind\":\"${kinds[RANDOM % 4]}\"}"
	done
	((second != ${1:-0})) || exit 0
	sleep 1
done
