package site

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

func largeMap(b *testing.B, points int) (csv, xlsx []byte) {
	f := excelize.NewFile()
	for i := range points + 1 {
		row := []any{fmt.Sprintf("BAY%d.P%d", i/40, i), fmt.Sprint("Proteção do vão, ponto ", i), "rtu", []string{"tss", "tma", "tmd", "tcm"}[i%4], i / 4, i, i + 70000}
		if i == 0 {
			row = []any{"name", "description", "device", "type", "address", "east", "west"}
		}
		csv = fmt.Appendf(csv, strings.Repeat("%v;", len(row)-1)+"%v\n", row...)
		if err := f.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row); err != nil {
			b.Fatal(err)
		}
	}
	return csv, must(f.WriteToBuffer()).Bytes()
}

func BenchmarkReadMap(b *testing.B) {
	c := must(configWith(b, "link_address: 3", "link_address: 3\n    ioa_size: 3"))
	for _, points := range []int{8_000, 32_000, 128_000} {
		b.Run(fmt.Sprint(points), func(b *testing.B) {
			csv, xlsx := largeMap(b, points)
			for i, data := range [][]byte{csv, xlsx} {
				b.Run([]string{"csv", "xlsx"}[i], func(b *testing.B) {
					b.ReportAllocs()
					for b.Loop() {
						if m, err := c.ReadMap("p", data, ""); err != nil || len(m.Points) != points {
							b.Fatal(err)
						}
					}
				})
			}
		})
	}
}
