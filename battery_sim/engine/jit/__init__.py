"""All use of Numba's private modules and of llvmlite. Start here when a new Numba breaks us.

Numba's extension API has no vector type and cannot call an address, so this folder adds both:

- vectors.py defines the types behind `Lanes` and `Mask`, and their arithmetic.
- records.py reads and writes fields and tables as such vectors, and makes room on the stack.
- calls.py calls a C function by its address, and fills a tuple.

Each feature has a typing half, which tells Numba what a call returns, and a lowering half, which
writes LLVM instructions. An upgrade most often moves one of the `numba.core` imports. Mend that,
run tests/engine, which also checks that the result is still vector code, and then raise the caps
on numba and llvmlite in pyproject.toml.
"""
