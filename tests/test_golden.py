import json

import numpy as np
import pytest
from golden import CASES, PATH, results


@pytest.mark.parametrize("name", CASES)
def test_results_are_those_recorded(name):
    np.testing.assert_allclose(results(name), json.loads(PATH.read_text())[name], rtol=1e-5, atol=1e-7)
