"""The ranking of two addresses, from what happened at each and when."""

import pytest

from tfe_account._transport.outliers import OutlierDetector

A, B = ("127.0.0.1", 443), ("127.0.0.2", 443)


class History:
    """Attempts a second apart: `r` and `w` worked, `R` and `W` failed, and `T` timed out."""

    def __init__(self):
        self.detector, self.now = OutlierDetector(), 0

    def add(self, peer, attempts):
        for each in attempts:
            self.now += 1
            is_write = each in "wW"
            if each.islower():
                self.detector.note_success(peer, self.now, is_write=is_write)
            else:
                self.detector.note_failure(peer, self.now, is_write=is_write, is_severe=each == "T")
        return self

    def first(self, later=0):
        return min((A, B), key=lambda peer: self.detector.rank(peer, self.now + later))


@pytest.mark.parametrize("attempts", ["", "rR", "rRrR", "r" + "Rrr" * 20, "rW" + "rww" * 9 + "W"])
def test_a_rate_below_a_half_keeps_the_order_of_the_answer(attempts):
    assert History().add(A, attempts).first() == A


@pytest.mark.parametrize("attempts", ["R", "rT", "rRR", "rRrRrR", "rW" + "r" * 20 + "W"])
@pytest.mark.parametrize("later", [0, 3600])
def test_an_ejected_address_stays_last_whatever_follows(attempts, later):
    assert History().add(A, attempts + "rw" * 9).first(later) == B


def test_of_two_ejected_addresses_the_one_that_fails_less_is_first():
    history = History().add(A, "RRRR").add(B, "rRR")
    assert history.first() == B
    assert history.first(later=116) == B
    assert history.first(later=117) == A  # Its rates are forgotten, and its ejection is the older.


def test_addresses_that_both_keep_failing_take_turns():
    history = History().add(A, "R" * 9).add(B, "RRR")
    assert history.first() == A
    assert history.add(A, "R").first() == B


def test_rates_are_counted_anew_once_they_are_forgotten():
    history = History().add(A, "WWWW").add(B, "R")
    history.now += 200
    assert history.add(A, "W").first() == A
    assert history.add(A, "W").first() == B


def test_failed_writes_do_not_make_a_later_read_eject():
    history = History().add(A, "WWWWW" + "r" * 9)
    assert not history.detector.note_failure(A, history.now, is_write=False, is_severe=False)
    assert history.detector.note_failure(A, history.now, is_write=False, is_severe=False)
