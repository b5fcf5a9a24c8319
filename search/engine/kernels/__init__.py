"""The hot loops: plain Python functions over flat arrays, which Numba turns into machine code.

Importing Numba costs each process a second and 100 MB, and compiling costs several seconds more.
So `building` runs once for an installation, in a process of its own, and leaves an object file
that `loading` maps in a few milliseconds. If that fails, `fallback` compiles in each process.

A kernel sees its arrays as bare pointers: it cannot ask their length, slice them or make new ones.
So each declares the lengths that it needs, and `calling` checks them before every call.
"""
