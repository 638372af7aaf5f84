"""A distribution object as a tree of a stream's nodes, made in Python or in a jitted loop."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from ..compiler.cache import USERS
from ..compiler.cpython import c_call
from ..compiler.link import linked
from ..compiler.records import Packed
from ..compiler.routine import Routine, call, routine
from ..core.distribution import Distribution, plan_of, recipe_of
from ..core.formula import formula_named
from ..core.functions.methods import has_functions
from ..core.recipes import Recipe, mixed, repeated, summed
from ..distributions import Categorical, MultivariateNormal
from ..engines import Philox
from ..engines.base import Keyed
from ..host.float_mode import in_default_mode
from ..methods.by_quantile import ByQuantile
from ..methods.discrete import Discrete
from ..methods.truncated import Truncated
from ..runtime.job import OVERFLOW, Job, Node
from ..runtime.plan import SUM_OVERFLOWS, Plan
from ..simd.flow import Locals, count_up, if_any, if_else
from ..simd.memory import Pointer, on_stack
from ..simd.vec import F64, I64, U64, Vec, fma, where, word
from .attempts import Call, Part, as_call, emit, fail, from_node
from .laws import METHODS
from .state import State, StreamDraw

# With less of a stock law's mass inside, its truncation draws by the quantile.
WORTH_REJECTING = 0.3
STOCK = {method.law: method for method in METHODS.values()}

# A formula's name, its flags, `is_pair` and `redraws`; and for each argument another form, the
# dtype of a part, or None for a word of the node's own.
Form = tuple[Any, ...]


def _flatten(plan: Call, words: list[object]) -> Form:
    forms: list[Form | str | None] = []
    for argument, dtype in zip(plan.arguments, plan.formula.dtypes, strict=True):
        if isinstance(argument, Call):
            forms.append(_flatten(argument, words))
        elif isinstance(argument, Part):
            forms.append(argument.dtype.name)
            words.append(argument.node)
        else:
            forms.append(None)
            words.append(argument * 1.0 if dtype is F64 else argument)
    return plan.formula.name, tuple(plan.flags.items()), plan.is_pair, plan.redraws, tuple(forms)


def _rebuilt(form: Form, words: Pointer, taken: list[int]) -> Call:
    name, flags, is_pair, redraws, forms = form
    formula, arguments = formula_named(name), list[object]()
    for inner, dtype in zip(forms, formula.dtypes, strict=True):
        if isinstance(inner, tuple):
            arguments.append(_rebuilt(inner, words, taken))
        else:
            bits, taken[0] = words[taken[0]], taken[0] + 1
            arguments.append(Part(bits, np.dtype(inner)) if inner else bits.view(dtype or I64))
    return Call(formula, arguments, dict(flags), is_pair, redraws)


@cache
def _sampling(form: Form) -> Routine:
    def body(address: Vec, node: Vec, out: Vec) -> Vec:
        return emit(State(address), _rebuilt(form, Pointer(node, I64), [1]))

    return Routine(f"{__name__}.sample{form}", 3, body)


@linked
def _address_of_form(form: Form) -> int:
    return _sampling(form).address


def formula_node(plan: Call) -> Packed:
    form = _flatten(plan, words := list[object]())
    is_suspect = not form[0].startswith(USERS)
    if is_suspect and any(x != x for x in words if type(x) is float):
        raise ValueError("dist has a parameter that is NaN")
    return Packed([_address_of_form(form), *words])


class _Combining(Node):
    # Pairs of a node and the kind of its values, and how many there are.
    parts: Vec
    count: Vec
    real: Vec
    # For a mixture, and for a sum of a random number of terms.
    chooser: Vec

    def value(self, state: State, j: Vec | int) -> Vec:
        words = Pointer(self.parts, I64)
        bits, kind = from_node(state, words[2 * j]), words[2 * j + 1]
        converted = where(kind == ord("u"), bits.view(U64).to(F64), bits.to(F64)).view(I64)
        return where((self.real != 0) & (kind != ord("f")), converted, bits)


@routine
def _mix(address: Vec, own: Vec, out: Vec) -> Vec:
    state, node = State(address), _Combining(own)
    return node.value(state, from_node(state, node.chooser))


@routine
def _add(address: Vec, own: Vec, out: Vec) -> Vec:
    state, node, at = State(address), _Combining(own), Locals(total=0, count=0)
    at.count = node.count
    with if_any(node.chooser != 0):
        at.count = from_node(state, node.chooser)
        with if_any(at.count < 0):
            fail(state, ValueError, "count gave a negative number")
    with count_up(0, at.count) as j:
        before, term = at.total, node.value(state, where(node.chooser != 0, 0, j))
        with if_else(node.real != 0) as (floats, integers):
            with floats:
                at.total = word(before.view(F64) + term.view(F64))
            with integers:
                after = at.total = before + term
                with if_any((after ^ before) & (after ^ term) < 0, rare=True):
                    fail(state, OverflowError, SUM_OVERFLOWS)
    return at.total


def _part(recipe: Recipe) -> Part | None:
    dtype = recipe.plan.dtype
    node = _node(recipe) if dtype.kind in "biuf" else None
    return Part(node, F64 if dtype.kind == "f" else U64 if dtype == U64 else I64) if node else None


def _node(recipe: Recipe) -> Packed | None:
    """It is kept with the recipe, which several composites may share."""
    if "for_streams" not in vars(recipe):
        vars(recipe)["for_streams"] = _new_node(recipe)
    return vars(recipe)["for_streams"]


def _new_node(recipe: Recipe) -> Packed | None:
    if plan := as_call(recipe, _part):
        return formula_node(plan)
    if recipe.step not in (mixed, summed, repeated):
        return None
    given = [part for part in map(_part, recipe.arguments) if part]
    if len(given) < len(recipe.arguments):
        return None
    chooser = 0 if recipe.step is summed else given.pop(0).node
    return _Combining.pack(
        fill=(_mix if recipe.step is mixed else _add).pointer,
        parts=Packed([x for part in given for x in (part.node, ord(part.dtype.kind))]),
        count=len(given),
        real=recipe.options["dtype"].kind == "f",
        chooser=chooser,
    )


class _Bulk(Node):
    source: Vec
    space: Vec
    count: Vec
    ndim: Vec
    shape: Vec


@routine
def _by_bulk(address: Vec, own: Vec, out: Vec) -> Vec:
    """Two words are the key and the position of a Philox engine, which a plan then draws from."""
    state, node, key = State(address), _Bulk(own), on_stack(2)
    key[0], start = word(StreamDraw(state).word()), word(StreamDraw(state).word() >> 2)
    dense, sparse = (x.pointer for x in Philox._routines)
    engine = Keyed.local(dense=dense, sparse=sparse, key=key.address)
    with if_any((space := c_call("PyMem_RawMalloc", node.space + 64)) == 0):
        fail(state, RuntimeError, "there is no memory for this draw")
    job = Job.local(engine=engine.address, count=node.count, start=start, space=space)
    job.update(ndim=node.ndim, shape=node.shape)
    target = where(out == 0, (key + 1).address, out)
    status = call(Node(node.source).fill, node.source, job.address, target)
    c_call("PyMem_RawFree", space)
    with if_any(status == OVERFLOW):
        fail(state, OverflowError, SUM_OVERFLOWS)
    with if_any(status != 0):
        fail(state, ValueError, "a draw from dist failed: Generator.sample says why")
    return key[1]


def _bulk_node(plan: Plan, shape: tuple[int, ...]) -> Packed | None:
    if not plan.node or plan.dtype not in (F64, I64, U64):
        return None
    fields = {"count": math.prod(shape), "ndim": len(shape), "shape": Packed(shape)}
    return _Bulk.pack(fill=_by_bulk.pointer, source=plan.node, space=plan.space, **fields)


@routine
def normal_vector(address: Vec, d: Vec, centre: Vec, factor: Vec, target: Vec) -> None:
    mean, rows, out = (Pointer(x, F64) for x in (centre, factor, target))
    with count_up(0, d) as j:
        out[j] = mean[j]
    with count_up(0, d) as k:
        z = StreamDraw(State(address)).normal()
        with count_up(0, d) as j:
            out[j] = fma(z, rows[k * d + j], out[j])


@routine
def _by_factor(address: Vec, own: Vec, out: Vec) -> None:
    normal_vector(address, *(Pointer(own, I64)[j] for j in (1, 2, 3)), out)


def mass_inside(below: Any, above: Any) -> Any:
    return 1.0 - below - above


def _as_drawn(dist: Distribution) -> Distribution:
    """A truncated stock law must draw as it does when a loop makes it, with no pilot run."""
    if isinstance(dist, Categorical) and not dist.batch_shape:
        return Discrete(dist.pmf(np.arange(dist._table.shape[-1])), method="cutpoint")
    if isinstance(dist, Truncated) and not (dist.batch_shape or dist.event_shape):
        law, low, high = dist._innermost
        if dist._is_by_rejection and type(law) in STOCK and has_functions(law):
            before = np.ceil(float(low)) - 1 if STOCK[type(law)].is_whole else float(low)
            if mass_inside(law.cdf(before), law.sf(float(high))) < WORTH_REJECTING:
                return ByQuantile(law, low, high)
    return dist


@in_default_mode
def node_of(dist: Distribution) -> Packed:
    """It is kept with the distribution."""
    if (node := vars(dist).get("_for_streams")) is not None:
        return node
    if type(dist) is MultivariateNormal and not dist.batch_shape:
        node = Packed([_by_factor.pointer, len(dist.mean), dist.mean, dist._rows])
    elif dist.dtype.kind in "biuf":
        drawn = _as_drawn(dist)
        node = None if dist.batch_shape or dist.event_shape else _node(recipe_of(drawn))
        node = node or _bulk_node(plan_of(drawn), dist.batch_shape)
    if node is None:
        raise TypeError(
            f"a stream cannot draw from this {type(dist).__name__}: it needs Python, or its values "
            "are no numbers. Decorate its functions with fastrv.compiled, write a Compound as a "
            "formula, or draw outside the loop"
        )
    return vars(dist).setdefault("_for_streams", node)
