"""Acceptance-rejection sampling (von Neumann, 1951)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import jit
from ..core.abilities import HasDensity, integer_range
from ..core.distribution import Distribution, plan_of, recipe_of, require_distribution
from ..core.functions.methods import evaluator_of, has_functions
from ..core.functions.nodes import Kind
from ..core.recipes import Recipe, retried
from ..core.rules import POSITIVE_FINITE, is_scalar, whole_number
from ..distributions.cauchy import StandardCauchy
from ..distributions.exponential import Exponential
from ..distributions.integers import Integers
from ..distributions.laplace import Laplace
from ..distributions.normal import Normal
from ..distributions.uniform import Uniform
from ..engines import Xoshiro
from ..engines.base import Seed
from ..host.float_mode import in_default_mode
from ..host.silence import silenced
from ..runtime.batch import Batch
from ..runtime.layout import CHUNK, pieces
from ..simd.vec import F64, I64
from ..tables.float_range import lost_place
from ..tables.functions import TAKES_LOGARITHMS
from ..tables.scipy_view import counterpart
from ..tracer import Compiled, Program, snapshot, trace
from ..tracer.function import original_of, widest
from ..tracer.gate import require_agreement
from ..tracer.nan_checks import fault
from ..tracer.program import TRIAL_SIZE
from ..tracer.value import Value, kind_of
from ..user_functions.calling import UserFunction
from ..user_functions.integer_cuts import require_uncut
from .composite import trial_values, values_of
from .formulas import Source
from .inversion import InverseTable
from .nesting import Nested, ingredients

# Rounding may lift the density this far over a bound that touches it.
_SLACK = 1 + 1e-9
# And take it this share of the bound below 0.
_ROUNDING = 2.0**-40
# Below this a subnormal has under 30 bits.
_COARSE = 2.0**-1044
_TRIAL = 512
_UNIFORM = Uniform()
# Their densities are short enough to write into the kernel.
_SIMPLE = Uniform, Normal, Exponential, Laplace, StandardCauchy, Integers


def _at_nearest(pdf: UserFunction, dtype: np.dtype, x: np.ndarray) -> np.ndarray:
    whole = np.rint(x)
    with suppress(Exception):  # it may be outside the function's own table
        return pdf.probe(whole if x.dtype != float else whole.astype(dtype))
    return np.zeros(len(x))


def _has_own_density(dist: Distribution) -> bool:
    """Where a table draws the values, its density differs, and is part of the stream."""
    if not has_functions(dist) or (evaluator := evaluator_of(dist)).error or evaluator.calls_python:
        return False
    if Kind.SMOOTH in evaluator.kind and evaluator.kind is not Kind.SMOOTH:
        return False
    samplers = (getattr(node, "_sampler", None) for node in ingredients(dist))
    return not any(isinstance(sampler, InverseTable) for sampler in samplers)


def _density_of(dist: Distribution, x: np.ndarray) -> np.ndarray | float:
    if isinstance(dist, HasDensity) and (isinstance(dist, _SIMPLE) or isinstance(x, np.ndarray)):
        return dist._density(x)
    if _has_own_density(dist):
        return (dist.pdf if evaluator_of(dist).kind is Kind.SMOOTH else dist.pmf)(x)
    law = counterpart(dist) or dist.to_scipy()
    return (law.pdf if dist.dtype.kind == "f" and hasattr(law, "pdf") else law.pmf)(x)


@jit("const(float64[::1]), const(float64[::1]), float64, float64[::1], boolean[::1]")
def _judge(
    target: np.ndarray,
    proposal: np.ndarray,
    bound: float,
    uniforms: np.ndarray,
    accepted: np.ndarray,
) -> bool:
    """Fill `accepted`; return whether the envelope holds. One proposal density may serve all."""
    holds, shared = True, len(proposal) == 1
    for i in range(len(target)):
        ceiling = bound * (proposal[0] if shared else proposal[i])
        accepted[i] = uniforms[i] * ceiling < target[i]
        holds &= (target[i] >= -_ROUNDING * ceiling) & (target[i] <= ceiling * _SLACK)
    return holds


class Rejection(Nested):
    """Acceptance-rejection: keep a proposal Y when ``U * bound * g(Y) < pdf(Y)``.

    Sampling raises `ValueError` at a proposal where the bound fails, and `RuntimeError` if fewer
    than about one proposal in 100,000 is accepted.

    Parameters
    ----------
    pdf : callable
        The target density or mass function on arrays. It need not be normalised. If it is
        `compiled`, and g is compiled or a stock law's, the whole loop runs natively.
    proposal : Distribution
        What to propose from, with scalar parameters and the density or mass function g.
    bound : float
        A number with ``pdf(x) <= bound * g(x)`` everywhere. A normalised `pdf` takes that many
        proposals for each value.
    proposal_pdf : callable, optional
        g, for a proposal whose density fastrv does not know, such as a vector-valued one.
    """

    pdf: Callable[[np.ndarray], ArrayLike]  # type: ignore[assignment]
    proposal: Distribution
    bound: float
    proposal_pdf: Callable[[np.ndarray], ArrayLike] | None
    _target: UserFunction
    _python_pdf: UserFunction | None
    _envelope: Callable[..., ArrayLike]

    def __init__(
        self,
        pdf: Callable[[np.ndarray], ArrayLike],
        proposal: Distribution,
        bound: float,
        proposal_pdf: Callable[[np.ndarray], ArrayLike] | None = None,
    ) -> None:
        require_distribution("proposal", proposal, univariate=proposal_pdf is None)
        bound = POSITIVE_FINITE("bound", bound)
        if proposal.batch_shape or not is_scalar(bound):
            raise ValueError("bound and the parameters of proposal must be scalars")
        originals = {"pdf": original_of(pdf), "proposal_pdf": original_of(proposal_pdf)}
        if isinstance(pdf, Compiled) or isinstance(proposal_pdf, Compiled):
            require_distribution("the proposal of a compiled density", proposal, univariate=True)
            pdf = snapshot(pdf, [proposal.dtype])
            proposal_pdf = snapshot(proposal_pdf, [proposal.dtype])
        self._set(pdf=pdf, proposal=proposal, bound=bound, proposal_pdf=proposal_pdf)
        given = proposal_pdf and UserFunction("proposal_pdf", proposal_pdf)
        self._keep(
            _target=UserFunction("pdf", pdf),
            _python_pdf=originals["pdf"] and UserFunction("pdf", originals["pdf"]),
            _envelope=given or partial(_density_of, proposal),
            event_shape=proposal.event_shape,
        )
        self._limit_depth()
        if any(originals.values()) and (drawn := trial_values([proposal], (), TRIAL_SIZE)):
            self._compare(originals, widest(drawn[0]))

    def _compare(self, originals: dict[str, Callable[..., object] | None], x: np.ndarray) -> None:
        """Put each compiled function through the gate, in the kernel that will run it."""
        whole = self._native_program()
        for row, (name, original) in enumerate(originals.items()):
            if original and whole:
                trial = whole.trial(x, np.zeros(len(x)))
                require_agreement(name, original, [x], trial.shown[row], trial.is_defined)
            elif original:
                trial = trace(self._arguments[name], [kind_of(x.dtype)]).trial(x)
                require_agreement(name, original, [x], trial.output, trial.is_defined)

    def _parts(self) -> Sequence[Distribution]:
        return [self.proposal]

    def _own_dtype(self) -> np.dtype:
        return self.proposal.dtype

    def _attempt(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        x = values_of(self.proposal, batch.child(0))
        return x, self._accepted(x, plan_of(_UNIFORM).values(batch.child(1)))

    def _accepted(self, x: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
        target = np.ascontiguousarray(self._target.unchecked(x), dtype=float)
        envelope = np.ascontiguousarray(self._envelope(x), dtype=float)
        accepted = np.empty(len(x), bool)
        if not _judge(target, envelope, self.bound, uniforms, accepted):
            with np.errstate(all="ignore"):
                rounded = (target < 0) & (target >= -_ROUNDING * self.bound * envelope)
                self._target.require_density(np.where(rounded, 0, target), x)
                ratio = target / (self.bound * envelope)
            worst = np.where(target <= self.bound * envelope, 0, abs(ratio)).argmax()
            raise ValueError(
                f"bound is too small: at x = {x[worst]} the ratio pdf / (bound * proposal density) "
                f"is {ratio[worst]:.9g}, above 1"
            )
        return accepted

    def _judged(self, envelope: Callable[..., object], x: Any, u: Value) -> Value:
        """`_judge`, to compile."""
        tape, target = x._tape, x._tape.converted(self.pdf(x), "f")
        ceiling = self.bound * (proposed := tape.converted(envelope(x), "f"))
        for density in target, proposed:
            tape.record("show", "f", density._index)
        Source(tape).accept(u * ceiling < target)
        fault(tape, ~((target >= -_ROUNDING * ceiling) & (target <= ceiling * _SLACK)), x)
        return x

    def _explain(self, x: np.ndarray, *others: np.ndarray) -> None:
        self._accepted(x.astype(self.dtype), np.zeros(len(x)))

    def _calls_user(self) -> bool:
        functions = [self.pdf, *filter(None, [self.proposal_pdf])]
        return not all(isinstance(function, Compiled) for function in functions)

    def _native_program(self) -> Program | None:
        """One attempt, unless it needs Python."""
        envelope = self.proposal_pdf or self._envelope
        if self._calls_user() or self.dtype not in (F64, I64):
            return None
        if not (
            self.proposal_pdf
            or isinstance(self.proposal, _SIMPLE)
            or _has_own_density(self.proposal)
        ):
            return None
        return trace(partial(self._judged, envelope), [kind_of(self.dtype), "f"])

    def _require_faithful(self, x: np.ndarray) -> None:
        """Refuse densities that NumPy cuts, or that float64 cannot hold, at these proposals."""
        for function in self._target, self._envelope:
            if isinstance(function, UserFunction) and self._calls_user():
                require_uncut(function, x)
        with silenced():
            density = getattr(self._envelope, "unchecked", self._envelope)
            proposed = np.broadcast_to(density(x), len(x)).astype(float)
            ceiling, is_known = self.bound * proposed, (proposed > 0) & (proposed < np.inf)
            is_coarse = is_known & (np.minimum(ceiling, proposed) < _COARSE)
            if is_coarse.mean() > 0.02 or (is_known & (ceiling == np.inf)).any():
                raise ValueError(
                    "bound times the proposal's density leaves the range of float64: scale pdf "
                    f"and bound to be nearer 1, or note that {TAKES_LOGARITHMS}"
                )
            if x.ndim > 1 or x.dtype.kind not in "iuf":
                return
            pdf, (x, order) = self._python_pdf or self._target, np.unique(x, return_index=True)
            y = pdf.unchecked(x).astype(float)
            if x.dtype.kind != "f":  # the search goes between the integers
                pdf, x = UserFunction("pdf", partial(_at_nearest, pdf, x.dtype)), x.astype(float)
            mass = np.nanmean(np.where(is_known[order] & (y < np.inf), y / proposed[order], 0))
            place = (
                lost_place(pdf, x, y, float(np.median(x[y > 0])), 1e-9 * mass)
                if mass > 0 and len(np.unique(x)) == len(x) > 1
                else None
            )
        if place is not None:
            raise ValueError(
                f"pdf overflows or underflows at x = {place:.6g}, where it has mass. Work it out "
                f"by way of logarithms, or note that {TAKES_LOGARITHMS}"
            )

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        advice = "lower the bound, or propose from something closer to pdf"
        (source,), program = self._part_recipes(), self._native_program()
        if drawn := trial_values([self.proposal], (), _TRIAL):
            self._require_faithful(drawn[0])
        native = program and program.recipe(
            source, recipe_of(_UNIFORM), explain=self._explain, advice=advice, redraws=True
        )
        return retried(
            source,
            attempt=self._attempt,
            native=native,
            advice=advice,
            calls_user=self._calls_user(),
        )

    def _own_range(self) -> tuple[float, float] | None:
        return integer_range(self.proposal)

    @in_default_mode
    def acceptance_rate(self, proposals: int = 10**6, seed: Seed = 0) -> float:
        """Measure the share of proposals that are accepted.

        Parameters
        ----------
        proposals : int
            How many to try.
        seed : None, int, sequence of int or SeedSequence
            The seed of the trial, which touches no generator.

        Returns
        -------
        float
        """
        proposals = whole_number("proposals", proposals, 1)
        trial = Batch(Xoshiro(seed), 0, 0, proposals, (proposals,))
        spans = pieces(proposals, min(CHUNK, plan_of(self.proposal).chunk))
        return sum(int(self._attempt(trial.part(*span))[1].sum()) for span in spans) / proposals
