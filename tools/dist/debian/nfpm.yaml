# nFPM makes the .deb from this file. tools/dist sets the variables, and runs nFPM in the root of the clone.
name: mergesink
version: ${VERSION}
version_schema: none
arch: ${ARCH}
maintainer: ${MAINTAINER}
section: database
priority: optional
recommends: [ca-certificates]
description: |
  exact pre-aggregated tables from Kafka and NATS streams
  mergesink reads Kafka or NATS JetStream, folds events by the rules of
  ClickHouse's SummingMergeTree and CollapsingMergeTree, and answers
  ClickHouse's SQL over HTTP. Rows and offsets share one commit, so that no
  crash loses or doubles an event.

# The folder usr is not given the type "tree", because a tree keeps the times of its files, and two builds would differ.
disable_globbing: true
contents:
  - src: ${ROOT}/usr
    dst: /usr
    expand: true
  - src: ${ROOT}/etc/mergesink/pipelines.yaml
    dst: /etc/mergesink/pipelines.yaml
    expand: true
    type: config
  - src: tools/dist/debian/copyright
    dst: /usr/share/doc/mergesink/copyright
    file_info: {mode: 0644}
  - src: tools/dist/debian/lintian-overrides
    dst: /usr/share/lintian/overrides/mergesink
    file_info: {mode: 0644}

scripts:
  postinstall: tools/dist/debian/postinst
  preremove: tools/dist/debian/prerm
  postremove: tools/dist/debian/postrm

deb:
  # Higher levels take several times as long to save a few percent.
  compression: gzip:6
