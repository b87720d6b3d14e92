"""Pure mathematics, one module or folder per paper: no asyncio and no I/O."""
