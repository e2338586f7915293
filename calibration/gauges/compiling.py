"""How the loops of the gauge methods are compiled. Import it only when one is needed, since numba is slow to load."""

from numba import njit

compiled = njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy", nogil=True)
