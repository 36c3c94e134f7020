"""An allocator for NumPy that puts each array right beside a page that must not be touched.

Kernels use raw pointers. Under this, one that strays from any array ends the process: from the
user's data, the results or any buffer of the facade. Memory on the stack is not guarded.
"""

import ctypes
import mmap

import numpy as np

_SET_HANDLER = 304  # the place of PyDataMem_SetHandler in NumPy's C API
_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_libc = ctypes.CDLL(None)
_libc.mmap.restype = _POINTER
_libc.mmap.argtypes = _POINTER, _SIZE, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long
_libc.mprotect.argtypes = _POINTER, _SIZE, ctypes.c_int
_libc.munmap.argtypes = _POINTER, _SIZE


class _Handler(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char * 127),
        ("version", ctypes.c_uint8),
        ("context", _POINTER),
        ("malloc", ctypes.CFUNCTYPE(_POINTER, _POINTER, _SIZE)),
        ("calloc", ctypes.CFUNCTYPE(_POINTER, _POINTER, _SIZE, _SIZE)),
        ("realloc", ctypes.CFUNCTYPE(_POINTER, _POINTER, _POINTER, _SIZE)),
        ("free", ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _SIZE)),
    )


_alive = []


def guard_arrays(side):
    """From now on, end each new array at a guard page, or with "before" begin it at one."""
    regions = {}

    def malloc(_, size):
        room = -(-max(size, 1) // mmap.PAGESIZE) * mmap.PAGESIZE
        whole = room + 2 * mmap.PAGESIZE
        base = _libc.mmap(None, whole, 0, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
        _libc.mprotect(base + mmap.PAGESIZE, room, mmap.PROT_READ | mmap.PROT_WRITE)
        # An empty array asks for one byte, and must still be aligned.
        start = base + mmap.PAGESIZE + (0 if side == "before" or size < 2 else room - size)
        regions[start] = base, whole, size
        return start

    def free(_, start, __):
        if start:
            _libc.munmap(*regions.pop(start)[:2])

    def realloc(_, start, size):
        moved = malloc(None, size)
        if start:
            ctypes.memmove(moved, start, min(size, regions[start][2]))
        free(None, start, 0)
        return moved

    functions = malloc, lambda _, count, size: malloc(None, count * size), realloc, free
    kinds = (kind for _, kind in _Handler._fields_[3:])
    handler = _Handler(b"guarded", 1, None, *(k(f) for k, f in zip(kinds, functions, strict=True)))
    python, name = ctypes.pythonapi, b"mem_handler"
    _alive.append((handler, name))
    python.PyCapsule_GetPointer.restype, python.PyCapsule_New.restype = _POINTER, ctypes.py_object
    table = python.PyCapsule_GetPointer(
        ctypes.py_object(np._core._multiarray_umath._ARRAY_API), None
    )
    address = ctypes.cast(table, ctypes.POINTER(_POINTER))[_SET_HANDLER]
    capsule = python.PyCapsule_New(ctypes.byref(handler), name, None)
    ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(address)(capsule)
