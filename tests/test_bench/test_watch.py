import numpy as np
from PIL import Image


def test_watch_films_agents_side_by_side(cli):
    assert cli("watch --agents status-quo,status-quo,planner --frames 3 --set horizon=200 --out a/b.gif").code == 0
    with Image.open("a/b.gif") as film:
        film.seek(2)
        one, same, other = np.hsplit(np.asarray(film.convert("RGB")), 3)
    assert (one == same).all()
    assert (one[30:] != other[30:]).any()
