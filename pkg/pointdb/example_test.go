package pointdb_test

import (
	"fmt"
	"os"

	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/pointdb"
)

func Example() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(folder) }()
	db, err := pointdb.Open(folder, pointdb.Layout{
		Points: []pointdb.Point{{Name: "TRIP", Kind: point.Single}},
		Views:  []pointdb.View{{Name: "north", Objects: []point.Object{{Point: "TRIP", Address: 101, Kind: point.Single, Class: point.Class1}}}},
	}, pointdb.Options{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = db.Close() }()

	trip := point.Sample{Value: 1, Time: point.Time{UnixMilli: 1709647629123, Trust: point.ValidTime}}
	if err := <-db.Commit([]pointdb.Change{{Point: "TRIP", Sample: trip, Route: pointdb.AsEvent}}, pointdb.Note{}); err != nil {
		panic(err)
	}
	north := db.Port("north")
	receipt := north.TakeEvents(func(r pointdb.Report) bool {
		fmt.Println(r.Object.Address, r.Sample.Value, r.Sample.Time)
		return true
	})
	fmt.Println("queued once sent:", north.Stats().Queued)
	north.Confirm(receipt)
	fmt.Println("queued once confirmed:", north.Stats().Queued)
	// Output:
	// 101 1 2024-03-05 14:07:09.123
	// queued once sent: 1
	// queued once confirmed: 0
}
