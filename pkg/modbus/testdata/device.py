"""A pymodbus device, unit 1, on the serial port named by the first argument."""
import asyncio
import struct
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.pdu import ModbusRequest, ModbusResponse
from pymodbus.server.async_io import ModbusSerialServer


# pymodbus 3.0 miscounts its own function 24. Framing and CRC stay its own.
class QueueResponse(ModbusResponse):
    function_code = 24

    def __init__(self, values):
        super().__init__()
        self.values = values

    def encode(self):
        count = len(self.values)
        return struct.pack(f">HH{count}H", 2 + 2 * count, count, *self.values)


class QueueRequest(ModbusRequest):
    function_code = 24
    _rtu_frame_size = 6

    def decode(self, data):
        (self.address,) = struct.unpack(">H", data)

    def execute(self, context):
        (count,) = context.getValues(3, self.address, 1)
        return QueueResponse(context.getValues(3, self.address + 1, count))


async def main():
    registers = ModbusSequentialDataBlock(0, [1000 + i for i in range(300)])
    context = ModbusServerContext({1: ModbusSlaveContext(hr=registers, zero_mode=True)}, single=False)
    server = ModbusSerialServer(context, ModbusRtuFramer, port=sys.argv[1], baudrate=115200, ignore_missing_slaves=True)
    server.decoder.register(QueueRequest)
    await server.start()
    print("ready", flush=True)
    await asyncio.get_running_loop().run_in_executor(None, sys.stdin.read)


asyncio.run(main())
