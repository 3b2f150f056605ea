"""The passes over the rows that some tests need, and running them on a fit."""

from collections.abc import Mapping
from typing import NamedTuple

from .. import _core
from .._errors import InfeasibleTestError
from .._gof import plan as gof_plan
from .._gof import result as gof_result
from .._gof.spec import ORME, GofSpec
from .._imt import plan as imt_plan
from .._imt import result as imt_result
from .._imt.notes import find_setting
from .._imt.spec import ImtSpec
from .._model.base import BaseModel
from .._parallel import Workers
from .._result import TestResult
from .spec import Spec


class Plan(NamedTuple):
    """Stages to run in order. It holds working memory, so one plan serves one thread."""

    stages: list[_core.Stage]
    tests: dict[str, imt_plan.ImtTest | gof_plan.GofTest]

    def outcomes(self) -> list[_core.Outcome]:
        return [test.outcome for test in self.tests.values()]


def make_plan(specs: Mapping[str, Spec], estimate: _core.Estimate, rows: _core.Rows) -> Plan:
    imt: dict[str, ImtSpec] = {}
    gof: dict[str, GofSpec] = {}
    for label, spec in specs.items():
        if isinstance(spec, GofSpec):
            gof[label] = spec
        else:
            imt[label] = spec
    for label, spec in gof.items():
        if spec.name == "orme":
            imt[label] = ORME
    matrix_tests = imt_plan.plan_tests(imt, estimate, rows)
    stages: list[_core.Stage] = [*{test.group: None for test in matrix_tests.values()}]
    tests: dict[str, imt_plan.ImtTest | gof_plan.GofTest] = {**matrix_tests}
    if gof:
        more, fit_tests = gof_plan.plan_tests(gof, estimate, matrix_tests)
        stages += more
        tests |= fit_tests
    return Plan(stages, tests if len(tests) == 1 else {label: tests[label] for label in specs})


def run_tests(
    model: BaseModel,
    specs: Mapping[str, Spec],
    workers: Workers,
    *,
    asymptotic: bool = True,
    skipped: dict[str, str] | None = None,
) -> dict[str, TestResult]:
    """Without `asymptotic`, doubts about the asymptotic reference are left out of the notes.

    Given `skipped`, a test that is infeasible puts its reason there, and does not raise.
    """
    rows = model.rows(workers)
    plan = make_plan(specs, model.estimate, rows)
    for stage in plan.stages:
        model.run(stage, rows, workers)
    setting, results = find_setting(model, rows, asymptotic), {}
    for label, test in plan.tests.items():
        try:
            if isinstance(test, imt_plan.ImtTest):
                results[label] = imt_result.read_result(test, setting)
            else:
                results[label] = gof_result.read_result(test, setting)
        except InfeasibleTestError as error:
            if skipped is None:
                raise
            skipped[label] = str(error)
    return results
