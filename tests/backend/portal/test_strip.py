import re

import numpy as np
from django.template import Context, Template

from backend.recordings.models import Recording


def strip(start_s, end_s):
    context = Context({"recording": Recording.objects.get(), "start": start_s, "end": end_s})
    return Template("{% load ecg %}{% ecg_strip recording start end %}").render(context)


def points(path):
    return np.array(path.replace("M", " ").split(), float).reshape(-1, 2)


def traces(html):
    return re.findall(r'class="ecg-trace" d="([^"]+)"', html)


def test_a_millivolt_is_ten_millimetres_and_a_second_twenty_five(phone):
    phone.stream(0.5 * np.sin(2 * np.pi * 2.5 * np.arange(5000) / 250) + 40)
    seconds = traces(strip(5, 10))
    x_mm, y_mm = points(seconds[2]).T
    assert len(seconds) == 5
    assert abs(np.ptp(y_mm) - 10) < 0.2
    assert np.allclose(np.diff(x_mm), 25 / 250)


def test_the_pen_lifts_at_gaps_and_says_why(phone):
    signal_mv, lead_off = np.sin(np.arange(5000) / 10), np.zeros(5000, bool)
    signal_mv[1100:1150] = signal_mv[1500:2000] = np.nan
    lead_off[2500:2750] = True
    phone.stream(signal_mv, lead_off=lead_off)
    html = strip(4, 12)
    assert traces(html)[0].count("M") == 2
    assert (html.count("No data"), html.count("Lead off")) == (2, 1)


def test_a_strip_beyond_the_stored_signal_says_so(phone):
    phone.stream(np.zeros(2500))
    assert "has not arrived" in strip(20, 30)
