"""New data against a certificate."""

import math

import numpy as np
import pytest
from support.plants import Lpv, euler_disc, lab_controller, record

import ddlpv
from ddlpv.errors import CertificateError, DataError
from ddlpv.rigs.disc.dynamics import LAB_DISC


@pytest.mark.parametrize(("seconds", "amplitude"), [(1, 10), (5, 10), (2, 4)])
def test_new_data_of_the_same_rig_fits(seconds, amplitude):
    for seed in range(1, 6):
        assert 0 < ddlpv.verify(lab_controller(), record(seconds, seed, amplitude)).misfit < 1.5


@pytest.mark.parametrize(
    "change",
    [
        {"disc_a": 1.15 * LAB_DISC.a},
        {"disc_b": 0.9 * LAB_DISC.b},
        {"disc_b": -LAB_DISC.b},
        {"disc_d": LAB_DISC.d + 1.5},
        {"delay": 0.009},
        {"delay": 0.023},
    ],
    ids=str,
)
def test_a_changed_rig_is_caught(change):
    with pytest.raises(CertificateError, match="does not fit the certificate"):
        ddlpv.verify(lab_controller(), record(2, 1, **change))


def test_a_delay_that_has_shrunk_is_caught():
    controller = ddlpv.synthesize(record(2, delay=0.033), lag=0)
    assert ddlpv.verify(controller, record(2, 1, delay=0.033)).misfit
    with pytest.raises(CertificateError, match="does not cover"):
        ddlpv.verify(controller, record(2, 1, delay=0.013))


def test_a_recording_may_have_another_zero_and_no_stamps():
    data = record(seed=2)
    assert ddlpv.verify(lab_controller(), {"th": data["theta"] - math.pi, "u": data["u"]}).misfit


def test_data_that_tests_nothing_is_not_called_a_fit():
    with pytest.raises(DataError, match="not exciting"):
        ddlpv.verify(lab_controller(), record(amplitude=0))


def test_a_recording_at_another_rate_is_refused():
    with pytest.raises(ddlpv.Error, match=r"0\.025"):
        ddlpv.verify(lab_controller(), record(3, sample_time=0.025))


def test_a_given_bound_is_held_to_exactly():
    plant = Lpv.random(1, 2, 1, 1)

    def data(seed, size):
        return plant.record(200, seed, lambda random, x, u: size * random.choice([-1, 1], 2))

    controller = ddlpv.synthesize(data(0, 0.01), **plant.options, noise_bound=0.01)
    assert ddlpv.verify(controller, data(1, 0.01)).misfit <= 1
    with pytest.raises(CertificateError):
        ddlpv.verify(controller, data(1, 0.012))


def test_a_nominal_certificate_fits_only_data_as_exact_as_its_own():
    controller = ddlpv.synthesize(euler_disc(), method="paper")
    data = euler_disc(50, seed=1)
    assert ddlpv.verify(controller, data).misfit < 1
    with pytest.raises(CertificateError):
        ddlpv.verify(controller, data | {"u": np.asarray(data["u"]) * 1.01})
