package modbus_test

import (
	"bufio"
	"os/exec"
	"testing"
	"time"

	"github.com/subgate/subgate/internal/expect"
	"github.com/subgate/subgate/internal/line"
	"github.com/subgate/subgate/pkg/modbus"
	"github.com/subgate/subgate/pkg/wire"
)

// startPymodbus runs testdata/device.py until the test ends.
func startPymodbus(t *testing.T, argument string) {
	var complaints expect.Log
	device := exec.Command("/usr/bin/python3", "testdata/device.py", argument) // Debian's, which has the package
	device.Stderr = &complaints
	in, err := device.StdinPipe()
	expect.NoError(t, err)
	out, err := device.StdoutPipe()
	expect.NoError(t, err)
	expect.NoError(t, device.Start())
	t.Cleanup(func() {
		_ = in.Close()
		_ = device.Wait()
	})
	if said, _ := bufio.NewReader(out).ReadString('\n'); said != "ready\n" {
		t.Fatalf("pymodbus did not start; `make tools` installs it:\n%s", &complaints)
	}
}

func TestAllFourFunctionsAgainstPymodbus(t *testing.T) {
	cable, err := line.NewTerminal()
	expect.NoError(t, err)
	defer func() { _ = cable.Close() }()
	startPymodbus(t, cable.Path)
	bus := modbus.NewBus(wire.New(cable, wire.Settings{Baud: 115200}), 20*time.Second)
	do := func(q modbus.Request, want ...uint16) {
		t.Helper()
		got, err := bus.Do(1, q)
		expect.NoError(t, err)
		expect.List(t, got, want...)
	}
	do(modbus.Request{Function: modbus.ReadHolding, Address: 2, Count: 3}, 1002, 1003, 1004)
	do(modbus.Request{Function: modbus.WriteRegister, WriteAddress: 0x100, Values: []uint16{4}}, 4)
	do(modbus.Request{Function: modbus.ReadWrite, Address: 0x100, Count: 4, WriteAddress: 0x101, Values: []uint16{0x8005, 0xFFFF}}, 4, 0x8005, 0xFFFF, 1259)
	do(modbus.Request{Function: modbus.ReadFIFO, Address: 0x100}, 0x8005, 0xFFFF, 1259, 1260)
	_, err = bus.Do(1, modbus.Request{Function: modbus.ReadHolding, Address: 5000, Count: 1})
	expect.ErrorIs(t, err, modbus.IllegalAddress)
}
