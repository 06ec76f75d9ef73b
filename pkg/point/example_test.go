package point_test

import (
	"fmt"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

func Example() {
	power := point.Object{Point: "L1.MW", Address: 401, Kind: point.Measured, Scale: 0.5}
	last := point.Sample{Value: 820, Quality: point.Unknown, Time: point.At(time.Date(2024, 3, 5, 14, 7, 9, 123e6, time.UTC), true)}
	fmt.Println(power.Outward(last.Value), last.Quality, last.Time)
	// Output: 410 IV NT 2024-03-05 14:07:09.123
}
