"""Which of two estimates of the slopes a fit goes by."""

import numpy as np
import pytest

from amf.analysis.calibration.jacobian import Jacobian
from amf.methods.calibration.neighbourhood import Slopes
from amf.methods.calibration.settling import _surer


def slopes(value, error, noise=0.0):
    mean = np.array([[value]])
    jacobian = Jacobian(mean, np.array([mean - error, mean + error]), np.array([[noise]]))
    return Slopes(np.zeros(1), jacobian, None, np.eye(1))


@pytest.mark.parametrize(
    ("latest", "is_kept"),
    [(slopes(1.01, 1), True), (slopes(1.5, 1), False), (slopes(1.01, 1, noise=1), False)],
)
def test_surer_slopes_stand_only_if_later_runs_bear_them_out_and_show_no_noise(latest, is_kept):
    former = slopes(1.0, 0.1)
    assert (_surer(former, latest).jacobian is former.jacobian) == is_kept
