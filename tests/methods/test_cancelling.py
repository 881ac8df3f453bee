"""A cancel is heard during any step, and the work then ends. Counted, and never timed."""

import threading
from concurrent.futures import CancelledError
from contextvars import copy_context

import numpy as np
import pytest

import engine
from engine.methods import workers
from engine.methods.design import Design
from engine.methods.penalized_design import PenalizedDesign
from engine.methods.settings import Settings
from engine.solver.losses.evaluate import derivatives, evaluate
from engine.solver.newton import DONE
from engine.solver.problem import new_signal
from engine.solver.stopping import stop_flag
from tests.cases import LIKELIHOODS, random_study

FAMILIES = [*LIKELIHOODS, "hinge"]
PATIENCE = 60  # seconds; only a failing test waits this long


class Cancelled(Exception):
    pass


@pytest.mark.filterwarnings("ignore::engine.DataWarning")
@pytest.mark.parametrize("call", ["fit", "path", "assess"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_cancel_does_not_wait_for_a_step_that_reports_nothing(family, call, monkeypatch):
    study = random_study(family)
    subject = engine.fit(study, lambda1=0.1, lambda2=0.1) if call == "assess" else study
    stuck = threading.Event()
    release = threading.Event()
    built = []
    loss_of = Design.loss_of
    before = set(threading.enumerate())
    beats = []

    def endless(design, rows):
        stuck.set()
        assert release.wait(PATIENCE)
        loss = loss_of(design, rows)
        built.append(loss)
        return loss

    def cancel(share, text):
        if stuck.is_set():
            beats.append(threading.current_thread())
        if len(beats) == 3:
            raise Cancelled

    monkeypatch.setattr(Design, "loss_of", endless)
    monkeypatch.setattr(workers, "BEAT", 0.01)
    monkeypatch.setattr(workers, "GRACE", 0.01)
    with pytest.raises(Cancelled):
        getattr(engine, call)(subject, progress=cancel)
    release.set()
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE)
    assert set(threading.enumerate()) == before
    assert beats == [threading.current_thread()] * 3
    assert built == []


def stoppable(family):
    context = copy_context()
    stop = np.zeros(1, dtype=np.int64)
    context.run(stop_flag.set, stop)
    return context.run(PenalizedDesign, random_study(family), Settings()), context, stop


@pytest.mark.parametrize("family", FAMILIES)
def test_a_stopped_solver_solves_no_more_points(family):
    design, context, stop = stoppable(family)
    lambdas = np.geomspace(0.1, 0.01, 5)
    signal = new_signal()
    context.run(design.problem.solve, lambdas, lambdas, signal=signal)
    stop[0] = 1
    with pytest.raises(CancelledError):
        context.run(design.problem.solve, lambdas, lambdas, signal=signal)
    assert signal[DONE] == 5


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_what_a_stopped_kernel_returns_is_never_used(family):
    design, context, stop = stoppable(family)
    coef = np.zeros(design.loss.shape)
    _, gradient, hessian = derivatives(design.loss, design.saturated.coef)
    stop[0] = 1
    assert evaluate(design.loss, coef, gradient, hessian) == 0
    assert not hessian.any()
    with pytest.raises(CancelledError):
        context.run(derivatives, design.loss, coef)
    with pytest.raises(CancelledError):
        context.run(design.refit, design.structure(coef)[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_watching_does_not_change_the_answer(family):
    study = random_study(family, (150, 150))
    watched = engine.fit(study, grid=(3, 4), progress=lambda share, text: None)
    assert watched.coef.equals(engine.fit(study, grid=(3, 4)).coef)
