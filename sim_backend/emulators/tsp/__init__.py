"""The Test Script Processor that both instruments have: Lua 5.0, with the instrument as tables."""
