"""HiGHS and Gurobi behind one interface."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, get_args

import highspy
import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import sparse

from mmwave_gym.support.errors import SolverError
from mmwave_gym.typing import Floats

SolverName = Literal["highs", "gurobi"]
SOLVERS: tuple[str, ...] = get_args(SolverName)
Seconds = Annotated[float, Field(gt=0)]
Gap = Annotated[float, Field(ge=0, le=1)]
Steps = Annotated[int, Field(ge=1, le=100_000)]

DEFAULT_TIME_LIMIT_S = 60.0
DEFAULT_GAP = 1e-4
DEFAULT_STEPS = 100

_SMALLEST_GAIN, _LARGEST_GAIN, _LARGEST_ENTRY = 1.0, 1e6, 100.0
_TOLERANCE = 1e-6  # both solvers' default
# With entries under its tolerance, HiGHS's presolve can cut off a MILP's optimum unnoticed.
_SMALLEST_TO_PRESOLVE = 10 * _TOLERANCE

_USE_HIGHS = 'Use solver="highs", the default, which needs no licence and has no size limit.'
_GUROBI_NO_LICENCE, _GUROBI_SIZE_LIMIT = 10009, 10010


@dataclass(frozen=True)
class Program:
    """Maximise `offset + gain @ x` subject to `matrix @ x <= limit` and `0 <= x <= upper`."""

    gain: Floats
    offset: float
    matrix: sparse.csc_array
    limit: Floats
    upper: Floats
    integer: NDArray[np.bool_]


class Answer(NamedTuple):
    x: Floats | None  # None if time ran out before any solution was found
    bound: float  # proven; inf if time ran out before there was one
    finished: bool


class Options(NamedTuple):
    """The options of `solve`, which explains them."""

    solver: str = "highs"
    time_limit_s: Seconds = DEFAULT_TIME_LIMIT_S
    gap: Gap = DEFAULT_GAP
    relax: bool = False
    interference: bool = False
    steps: Steps = DEFAULT_STEPS


def run(program: Program, options: Options) -> Answer:
    if not len(program.gain):
        return Answer(np.empty(0), program.offset, True)
    solver = {"highs": _highs, "gurobi": _gurobi}[options.solver]
    if _well_scaled(program):
        return solver(program, options)
    scaled, units, worth = _scaled(program)
    x, bound, finished = solver(scaled, options)
    # The solver may have overlooked this much of each variable's gain.
    overlooked = _TOLERANCE * len(program.gain) * program.gain.any()
    x = None if x is None else np.minimum(x * units, program.upper)
    return Answer(x, (bound + overlooked) * worth, finished)


def _well_scaled(program: Program) -> bool:
    gains = np.abs(program.gain[program.gain != 0])
    fits = (gains >= _SMALLEST_GAIN) & (gains <= _LARGEST_GAIN)
    return bool(fits.all() and np.abs(program.matrix.data).max(initial=0) <= _LARGEST_ENTRY)


def _scaled(program: Program) -> tuple[Program, Floats, float]:
    """The same program in other units, and what one unit of each variable and of gain is worth.

    Solvers' tolerances are absolute, so they lose whatever is small, and then the bound is none.
    """
    largest = np.ravel(abs(program.matrix).max(axis=0).toarray())
    units = 1 / np.where((largest > _LARGEST_ENTRY) & ~program.integer, largest, 1)
    worth = float(np.abs(program.gain * units).max() / _LARGEST_GAIN) or 1.0
    upper = program.upper / units
    # Entries too small for a solver, and limits too large, are left out. That only relaxes.
    matrix = sparse.csc_array(program.matrix @ sparse.diags_array(units))
    scaled = replace(
        program,
        gain=program.gain * units / worth,
        offset=program.offset / worth,
        matrix=matrix,
        upper=np.where(upper > _LARGEST_GAIN, np.inf, upper),
    )
    return scaled, units, worth


def _highs(program: Program, options: Options) -> Answer:
    # HiGHS keeps a scheduler for each thread, sized by its first solve and broken by a fork.
    # On a thread of our own, we neither meet the caller's nor leave one behind for its models.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_highs_here, program, options).result()


def _highs_here(program: Program, options: Options) -> Answer:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(options.time_limit_s))
    highs.setOptionValue("mip_rel_gap", float(options.gap))
    highs.setOptionValue("threads", 1)  # parallel work happens across drops
    # The relaxation is so tight that this heuristic only costs time.
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    matrix, (rows, columns) = program.matrix, program.matrix.shape
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        program.offset,
        program.gain,
        np.zeros(columns),
        program.upper,
        np.full(rows, -np.inf),
        program.limit,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    smallest = np.abs(matrix.data[matrix.data != 0]).min(initial=1)
    risky = program.integer.any() and smallest < _SMALLEST_TO_PRESOLVE
    # Our programs all have an optimum, so any other end is numerical, and the other way may work.
    for presolve in ("off", "on") if risky else ("choose", "off"):
        highs.clearSolver()
        highs.setOptionValue("presolve", presolve)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        finished = status == highspy.HighsModelStatus.kOptimal
        if finished or status == highspy.HighsModelStatus.kTimeLimit:
            break
    else:
        raise SolverError(f"HiGHS stopped with status: {highs.modelStatusToString(status)}")
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(highs.getSolution().col_value) if feasible else None
    if program.integer.any():
        # Stopped before its search began, HiGHS reports a placeholder as the dual bound.
        started = finished or info.simplex_iteration_count > 0
        return Answer(x, info.mip_dual_bound if started else np.inf, finished)
    return Answer(x, info.objective_function_value if finished else np.inf, finished)


def _gurobi(program: Program, options: Options) -> Answer:
    try:
        import gurobipy
    except ImportError as error:
        raise SolverError(
            'gurobipy is not installed: run pip install ".[gurobi]" in your clone of mmwave-gym. '
            + _USE_HIGHS
        ) from error
    parameters = {"OutputFlag": 0, "TimeLimit": options.time_limit_s, "MIPGap": options.gap}
    try:
        with gurobipy.Env(params=parameters) as licence, gurobipy.Model(env=licence) as model:
            kinds = np.where(program.integer, "I", "C")
            variables = model.addMVar(len(kinds), ub=program.upper, obj=program.gain, vtype=kinds)
            model.addMConstr(sparse.csr_matrix(program.matrix), variables, "<", program.limit)
            model.ModelSense, model.ObjCon = gurobipy.GRB.MAXIMIZE, program.offset
            model.optimize()
            finished = model.Status == gurobipy.GRB.OPTIMAL
            if not finished and model.Status != gurobipy.GRB.TIME_LIMIT:
                raise SolverError(f"Gurobi stopped with status {model.Status}. {_USE_HIGHS}")
            x = np.array(variables.X) if model.SolCount else None
            if program.integer.any():
                return Answer(x, getattr(model, "ObjBound", np.inf), finished)
            return Answer(x, model.ObjVal if finished else np.inf, finished)
    except gurobipy.GurobiError as error:
        if error.errno == _GUROBI_SIZE_LIMIT:
            rows, columns = program.matrix.shape
            cause = f"Gurobi's licence is too small for {columns} variables and {rows} constraints"
        elif "expired" in str(error).lower():
            cause = "Gurobi's licence has expired"
        elif error.errno == _GUROBI_NO_LICENCE:
            cause = "Gurobi found no valid licence"
        else:
            cause = "Gurobi failed"
        raise SolverError(f"{cause} ({error}). {_USE_HIGHS}") from error
