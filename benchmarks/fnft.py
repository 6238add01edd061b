"""Calls into an installed libfnft 0.5, named by FNFT_LIB, with results in our conventions."""

import ctypes as C
import os

import numpy as np

SCHEMES = {"MODAL": 0, "2SPLIT2A": 4, "2SPLIT2B": 5, "2SPLIT4B": 11, "4SPLIT4A": 20, "4SPLIT4B": 21}
SCHEMES |= {"BO": 1, "CF4_2": 22, "ES4": 26, "TES4": 27}  # for Newton's method only
# All its fast ones, but for FTES4_4B, which fnft_manakovv refuses.
MANAKOV_SCHEMES = {"2SPLIT3A": 0, "2SPLIT3B": 1, "2SPLIT4A": 2, "2SPLIT4B": 3, "4SPLIT4A": 5}
MANAKOV_SCHEMES |= {"2SPLIT6B": 4, "4SPLIT4B": 6, "4SPLIT6B": 7, "FTES4_4A": 8, "FTES4_suzuki": 10}
NEWTON = 1
MANUAL = 1
SUBSAMPLE_AND_REFINE = 0
SIZE = C.c_size_t
ENUM = C.c_int


class ForwardOptions(C.Structure):
    _fields_ = (
        *[("filtering", ENUM), ("localization", ENUM), ("niter", SIZE), ("tol", C.c_double)],
        *[("Dsub", SIZE), ("discspec", ENUM), ("contspec", ENUM), ("normalization", C.c_int32)],
        *[("discretization", ENUM), ("richardson", SIZE), ("box", C.c_double * 4)],
    )


class ManakovOptions(C.Structure):
    _fields_ = (
        *[("filtering", ENUM), ("localization", ENUM), ("niter", SIZE), ("Dsub", SIZE)],
        *[("discspec", ENUM), ("contspec", ENUM), ("normalization", C.c_int32)],
        *[("discretization", ENUM), ("richardson", SIZE)],
    )


class InverseOptions(C.Structure):
    _fields_ = (
        *[("discretization", ENUM), ("contspec", ENUM), ("method", ENUM), ("discspec", ENUM)],
        *[("max_iter", SIZE), ("oversampling", SIZE)],
    )


class PeriodicOptions(C.Structure):
    _fields_ = (
        *[("localization", ENUM), ("filtering", ENUM), ("box", C.c_double * 4)],
        *[("max_evals", SIZE), ("discretization", ENUM), ("normalization", C.c_int32)],
        *[("floquet_range", C.c_double * 2), ("points_per_spine", SIZE), ("Dsub", SIZE)],
        ("tol", C.c_double),
    )


def _pointer(array):
    return None if array is None else array.ctypes.data_as(C.c_void_p)


def _ends(grid):
    return (C.c_double * 2)(grid[0], grid[-1])


class Fnft:
    """FNFT's kappa is our -s; xi, b / a and the eigenvalues are ours unchanged."""

    def __init__(self, path):
        self.lib = C.CDLL(path)
        self.lib.fnft_errwarn_setprintf(None)  # it warns whenever Newton is stopped early
        self.lib.fnft_nsev_default_opts.restype = ForwardOptions
        self.lib.fnft_manakovv_default_opts.restype = ManakovOptions
        self.lib.fnft_nsev_inverse_default_opts.restype = InverseOptions
        self.lib.fnft_nsep_default_opts.restype = PeriodicOptions

    @classmethod
    def installed(cls):
        return cls(os.environ["FNFT_LIB"]) if os.environ.get("FNFT_LIB") else None

    def _nsev(self, q, t, lam, s, scheme, richardson, bound_states=None, norming=None, **settings):
        options = self.lib.fnft_nsev_default_opts()
        options.discretization = SCHEMES[scheme]
        options.richardson = richardson
        for name, value in settings.items():
            setattr(options, name, value)
        q = np.ascontiguousarray(q, complex)
        qhat = None if lam is None else np.zeros(lam.size, complex)
        count = SIZE(0 if bound_states is None else bound_states.size)
        status = self.lib.fnft_nsev(
            *(SIZE(q.size), _pointer(q), _ends(t), SIZE(0 if lam is None else lam.size)),
            *(_pointer(qhat), None if lam is None else _ends(lam), C.byref(count)),
            *(_pointer(bound_states), _pointer(norming), -s, C.byref(options)),
        )
        if status:
            raise RuntimeError(f"fnft_nsev returned {status}")
        return qhat, count.value

    def forward(self, q, t, lam, s, scheme, richardson=False):
        return self._nsev(q, t, lam, s, scheme, richardson)[0]

    def manakov(self, q, t, lam, s, scheme, richardson=False):
        """qhat, (2, M), of q, (2, N)."""
        options = self.lib.fnft_manakovv_default_opts()
        options.discretization = MANAKOV_SCHEMES[scheme]
        options.richardson = richardson
        q = np.ascontiguousarray(q, complex)
        qhat = np.zeros((2, lam.size), complex)
        status = self.lib.fnft_manakovv(
            *(SIZE(t.size), _pointer(q[0]), _pointer(q[1]), _ends(t), SIZE(lam.size)),
            *(_pointer(qhat), _ends(lam), None, None, None, -s, C.byref(options)),
        )
        if status:
            raise RuntimeError(f"fnft_manakovv returned {status}")
        return qhat

    def modes(self, q, t, scheme, richardson=False, **settings):
        """Eigenvalues, tallest first, and their b."""
        found, b = np.zeros((2, 8 * t.size), complex)
        count = self._nsev(q, t, None, -1, scheme, richardson, found, b, **settings)[1]
        order = np.argsort(-found[:count].imag)
        return found[order], b[order]

    def refine(self, q, t, guess, scheme, rounds):
        """Eigenvalues and their b, by at most so many of Newton's steps from `guess`."""
        found = np.array(guess, complex)
        b = np.zeros(len(guess), complex)
        count = self._nsev(
            q, t, None, -1, scheme, False, found, b, localization=NEWTON, niter=rounds
        )[1]
        return found[:count], b[:count]

    def periodic(self, q, period, s, corner, scheme, subsamples, tol):
        """The main and the auxiliary points in the rectangle from -corner to corner."""
        options = self.lib.fnft_nsep_default_opts()
        options.discretization = SCHEMES[scheme]
        options.localization = SUBSAMPLE_AND_REFINE
        options.filtering = MANUAL
        options.Dsub = subsamples
        options.tol = tol
        options.box = (-corner.real, corner.real, -corner.imag, corner.imag)
        q = np.ascontiguousarray(q, complex)
        main, auxiliary = np.zeros((2, 8 * q.size), complex)
        counts = SIZE(main.size), SIZE(auxiliary.size)
        status = self.lib.fnft_nsep(
            *(SIZE(q.size), _pointer(q), _ends([0, period]), C.c_double(0)),
            *(C.byref(counts[0]), _pointer(main), C.byref(counts[1]), _pointer(auxiliary)),
            *(None, -s, C.byref(options)),
        )
        if status:
            raise RuntimeError(f"fnft_nsep returned {status}")
        return main[: counts[0].value], auxiliary[: counts[1].value]

    def inverse_grid(self, t, size):
        """The only lambda grid that FNFT's inverse accepts."""
        ends = (C.c_double * 2)()
        self.lib.fnft_nsev_inverse_XI(SIZE(t.size), _ends(t), SIZE(size), ends, SCHEMES["2SPLIT2A"])
        return np.linspace(*ends, size)

    def inverse(self, qhat, lam, t, s, scheme):
        options = self.lib.fnft_nsev_inverse_default_opts()
        options.discretization = SCHEMES[scheme]
        q = np.zeros(t.size, complex)
        qhat = np.array(qhat, complex)  # a copy, since FNFT overwrites it
        status = self.lib.fnft_nsev_inverse(
            *(SIZE(lam.size), _pointer(qhat), _ends(lam), SIZE(0), None, None, SIZE(t.size)),
            *(_pointer(q), _ends(t), -s, C.byref(options)),
        )
        if status:
            raise RuntimeError(f"fnft_nsev_inverse returned {status}")
        return q
