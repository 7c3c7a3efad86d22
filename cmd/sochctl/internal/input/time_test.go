package input

import (
	"testing"
	"time"
	_ "time/tzdata"
)

func TestParseTime(t *testing.T) {
	const day, evening = "2024-03-14T00:00:00Z", "2024-03-14T18:30:00Z"
	for _, c := range []struct {
		text string
		opts TimeOptions
		want string
	}{
		{text: "2024-03-14", want: day},
		{text: "2024/3/14", want: day},
		{text: "14.03.2024", want: day},
		{text: "14-MAR-2024", want: day},
		{text: "March 14th, 2024", want: day},
		{text: "3/14/2024 12:00 AM", want: day},
		{text: "2024-03-13 24:00", want: day},
		{text: "2024-03-14T18:30", want: evening},
		{text: "2024-03-14 18:30:00", want: evening},
		{text: "2024-03-14T18:30:00Z", want: evening},
		{text: "2024-03-15T00:00:00+05:30", want: evening},
		{text: "2024-03-14 14:30:00-04", want: evening},
		{text: "2024-03-14 18:30:00 +0000 UTC", want: evening},
		{text: "Thu, 14 Mar 2024 18:30:00 GMT", want: evening},
		{text: "Mar 14, 2024 at 6:30\u202fp.m.", want: evening},
		{text: "20240314T183000Z", want: evening},
		{text: "Thu Mar 14 18:30:00 UTC 2024", want: evening},
		{text: "[14/Mar/2024:19:30:00 +0100]", want: evening},
		{text: "1710441000", want: evening},
		{text: "1,710,441,000", want: evening},
		{text: "1.710.441.000", want: evening},
		{text: "1710441000000", want: evening},
		{text: "1710441000000000", want: evening},
		{text: "1710441000000000999", want: evening},
		{text: "1.710441e+09", want: evening},
		{text: "1289241911.72836", want: "2010-11-08T18:45:11.72836Z"},
		{text: "1289241911728,36", want: "2010-11-08T18:45:11.72836Z"},
		{text: "-1.5", want: "1969-12-31T23:59:58.5Z"},
		{text: "1912-04-15 02:20:00.1234567", want: "1912-04-15T02:20:00.123456Z"},
		{"2024-03-14 19:30", TimeOptions{Zone: "Europe/Paris"}, evening},
		{"2024-03-31 12:00", TimeOptions{Zone: "Europe/Paris"}, "2024-03-31T10:00:00Z"},
		{"2024-03-15", TimeOptions{Zone: "+05:30"}, evening},
		{evening, TimeOptions{Zone: "Europe/Paris"}, evening},
		{"3/4/24", TimeOptions{Format: "dmy"}, "2024-04-03T00:00:00Z"},
		{"3/4/69", TimeOptions{Format: "mdy"}, "1969-03-04T00:00:00Z"},
		{"24-03-14", TimeOptions{Format: "ymd"}, day},
		{"202403141830", TimeOptions{Format: "%Y%m%d%H%M"}, evening},
		{"45365.7708333333", TimeOptions{Format: "excel"}, evening},
		{"2024", TimeOptions{Unit: "ms"}, "1970-01-01T00:00:02.024Z"},
		{text: "03/04/2024", want: "error: --time-format dmy"},
		{text: "14/03/24", want: "error: two-digit year"},
		{text: "2024", want: "error: may be a year"},
		{text: "20240314", want: "error: --time-format %Y%m%d,"},
		{text: "45365.77", want: "error: --time-format excel"},
		{text: "2023-02-29", want: "error: is not a date"},
		{text: "2024-03-14 25:00", want: "error: is not a date"},
		{text: "2024-03-14 18:30 CST", want: "error: is not a date"},
		{text: "", want: "error: is not a date"},
		{"9223372036854775807", TimeOptions{Unit: "s"}, "error: outside the years"},
		{"1", TimeOptions{Unit: "days"}, "error: --time-unit"},
		{"1", TimeOptions{Zone: "Atlantis"}, "error: --tz"},
		{"1", TimeOptions{Format: "DD/MM/YYYY"}, "error: --time-format"},
	} {
		t.Run(c.text, func(t *testing.T) {
			micros, err := ParseTime(c.text, c.opts)
			expect(t, time.UnixMicro(micros).UTC().Format(time.RFC3339Nano), err, c.want)
		})
	}
}
