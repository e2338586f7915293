"""A LabJack T7 over Modbus TCP. It needs no vendor driver."""
