package calendar

import (
	"testing"
	"time"
	_ "time/tzdata"
)

func TestDatesAgreeWithPackageTime(t *testing.T) {
	for days := int64(-800_000); days < 800_000; days += 3 {
		want := time.Unix(days*SecondsPerDay, 0).UTC()
		year, month, day := Civil(days)
		if y, m, d := want.Date(); y != year || int(m) != month || d != day || Days(year, month, day) != days {
			t.Fatalf("day %d is %d-%d-%d, want %s", days, year, month, day, want)
		}
		if last := want.AddDate(0, 1, -day).Day(); DaysIn(year, month) != last {
			t.Fatalf("%s has %d days, want %d", want, DaysIn(year, month), last)
		}
		if Weekday(days) != (int(want.Weekday())+6)%7 {
			t.Fatalf("%s is weekday %d", want, Weekday(days))
		}
	}
}

func TestClockAgreesWithPackageTime(t *testing.T) {
	for _, name := range []string{"UTC", "Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		clock := NewClock(zone)
		for unix := int64(-1e9); unix < 3e9; unix += 20_011 {
			_, offset := time.Unix(unix, 0).In(zone).Zone()
			wall := clock.Wall(unix)
			if back := clock.Unix(wall); wall != unix+int64(offset) || back > unix || clock.Wall(back) != wall {
				t.Fatalf("%s: %d shows as %d, which reads back as %d", name, unix, wall, back)
			}
			if day := clock.Day(unix); clock.Day(clock.Midnight(day)) != day || clock.Day(clock.Midnight(day)-1) != day-1 {
				t.Fatalf("%s: day %d does not begin at %d", name, day, clock.Midnight(day))
			}
		}
	}
}
