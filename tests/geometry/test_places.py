import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import explo2_sparse as ex
from explo2_sparse.geometry.places import latitude_first


@pytest.mark.parametrize(
    "names",
    [
        ("Latitude", "Longitude"),
        ("platform_lat", "platform_lon"),
        ("decimalLatitude", "decimalLongitude"),
        ("INTPTLAT", "INTPTLONG"),
        ("lat1", "lng1"),
        ("latdeg", "londeg"),
        ("long_trip_lat", "long_trip_long"),
        ("lat_long_1_lat", "lat_long_1_long"),
        ("north", "lon"),
        ("Breite", "Länge"),
    ],
)
def test_the_names_tell_the_latitude(names):
    assert (latitude_first(names), latitude_first(names[::-1])) == ([0, 1], [1, 0])


def test_names_that_say_nothing_keep_their_order_and_doubtful_ones_are_refused():
    for names in (0, 1), ("a", "b"), ("Y", "X"), ("colony", "platform"):
        assert latitude_first(names) == [0, 1]
    for names in ("X", "Y"), ("POINT_X", "POINT_Y"), ("start_lat", "end_lat"):
        with pytest.raises(ValueError, match="name them latitude and longitude"):
            latitude_first(names)


@pytest.mark.parametrize("function", [ex.weighting, ex.GrowingSet, ex.Coreset])
def test_a_frame_is_read_by_its_names(function, rng):
    places = pd.DataFrame(rng.uniform(-1.5, 1.5, (40, 2)), columns=["longitude", "latitude"])
    found, expected = (function(x, 5, metric="haversine") for x in (places, places.values[:, ::-1]))
    assert_allclose(found.weights, expected.weights)
    if function is not ex.weighting:
        gain = getattr(found, "gain", None) or found.score
        assert gain(places).max() < 1e-6 > gain(places.iloc[3])


def test_degrees_near_the_equator_are_refused(rng):
    with pytest.raises(ValueError, match=r"longitude.*radians"):
        ex.weighting([1.3, 103.8] + 0.01 * rng.normal(size=(9, 2)), 500, "haversine")


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("west", [-180, 0])
def test_the_poles_and_the_date_line_count_once(kind, west):
    grid = np.radians([(a, west + b) for a in range(-90, 91, 30) for b in range(0, 361, 30)])
    assert ex.magnitude_function(grid.astype(kind), [1, 9], metric="haversine").n_distinct == 62
