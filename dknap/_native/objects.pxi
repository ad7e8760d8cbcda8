# Between thousands of small objects and arrays, where Python's loop would outlast the arithmetic.

from cpython.list cimport PyList_GetItem
from cpython.object cimport PyTypeObject


cdef extern from "Python.h":
    ctypedef object (*newfunc)(PyTypeObject *kind, object arguments, void *keywords)
    void *PyType_GetSlot(PyTypeObject *kind, int slot)
    int Py_tp_new
    # It gets past an immutable object's __setattr__, and unlike `vars` it makes no dict.
    int put "PyObject_GenericSetAttr" (object target, object name, object value) except -1


def numbers_of(list objects, tuple names):
    """A row for each name, of that attribute of each object; NaN where it is no plain number."""
    result = np.full((len(names), len(objects)), np.nan)
    cdef double[:, ::1] numbers = result
    cdef Py_ssize_t i, k
    for i in range(numbers.shape[1]):
        each = objects[i]
        for k in range(numbers.shape[0]):
            number = getattr(each, names[k], None)
            if type(number) is float or type(number) is int:
                numbers[k, i] = number
    return result


def identities_of(list objects, str name):
    """The `id` of that attribute of each object, or of None where it has none."""
    result = np.empty(len(objects), np.uintp)
    cdef size_t[::1] identities = result
    cdef Py_ssize_t i
    for i in range(identities.shape[0]):
        found = getattr(objects[i], name, None)
        identities[i] = <size_t><void *>found
    return result


cdef double everyday(number) except? -1:
    """A float or an int from 0 to 1e15, which any check of an amount passes; otherwise -1."""
    cdef double x = -1
    if type(number) is float:
        x = number
    elif type(number) is int:
        x = -1 if number >> 50 else <long long>number
    return x if 0 <= x <= 1e15 else -1


def fill_everyday(problem, demand, capacity, periods, chance, salvage):
    """Set a problem's fields if its numbers are all of the everyday sort, and say if they were."""
    cdef double room = everyday(capacity), rho = everyday(chance), worth = everyday(salvage)
    if type(periods) is not int or min(everyday(periods), room, rho, worth) < 0 or rho > 1:
        return False
    put(problem, "demand", demand)
    put(problem, "capacity", room)
    put(problem, "periods", periods)
    put(problem, "horizon", periods)
    put(problem, "arrival_probability", chance if type(chance) is float else rho)
    put(problem, "salvage", salvage if type(salvage) is float else worth)
    return True


def objects_of(type kind not None, dict columns):
    """Instances with one entry each of these lists as attributes. No __init__ is called."""
    cdef newfunc new = <newfunc>PyType_GetSlot(<PyTypeObject *>kind, Py_tp_new)
    cdef list names = list(columns), lists = list(columns.values()), made = []
    cdef Py_ssize_t i, k, count = len(names)
    for i in range(min(map(len, lists))):
        each = new(<PyTypeObject *>kind, (), NULL)
        for k in range(count):
            column = <object>PyList_GetItem(lists, k)
            put(each, <object>PyList_GetItem(names, k), <object>PyList_GetItem(column, i))
        made.append(each)
    return made
