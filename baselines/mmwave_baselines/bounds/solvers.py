"""HiGHS and Gurobi behind one interface."""

from dataclasses import dataclass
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

DEFAULT_TIME_LIMIT_S = 60.0
DEFAULT_GAP = 1e-4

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


def run(program: Program, options: Options) -> Answer:
    if not len(program.gain):
        return Answer(np.empty(0), program.offset, True)
    return {"highs": _highs, "gurobi": _gurobi}[options.solver](program, options)


def _highs(program: Program, options: Options) -> Answer:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(options.time_limit_s))
    highs.setOptionValue("mip_rel_gap", float(options.gap))
    # Parallel work happens across drops, and worker threads would not survive a fork.
    highs.setOptionValue("threads", 1)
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
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # HiGHS refuses a thread count once another user in this process has chosen a different one.
        highs.setOptionValue("threads", 0)
        highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    finished = status == highspy.HighsModelStatus.kOptimal
    if not finished and status != highspy.HighsModelStatus.kTimeLimit:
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
