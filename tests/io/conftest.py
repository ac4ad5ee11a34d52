import warnings

import pytest


@pytest.fixture
def unused_allowed():
    """For samples with titles, notes or colours: any other warning stays an error."""
    warnings.filterwarnings("ignore", ".* (is|are) not used")
