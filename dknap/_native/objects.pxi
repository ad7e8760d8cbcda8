# From thousands of small objects to arrays, where Python's loop would outlast the arithmetic.


def numbers_of(list objects, tuple names):
    """A row for each name, of that attribute of each object; NaN where it is no plain number."""
    result = np.full((len(names), len(objects)), np.nan)
    cdef double[:, ::1] numbers = result
    cdef Py_ssize_t i, k
    for i in range(numbers.shape[1]):
        for k in range(numbers.shape[0]):
            number = getattr(objects[i], names[k], None)
            if type(number) is float or type(number) is int:
                numbers[k, i] = number
    return result
