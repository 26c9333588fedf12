"""A seeded single-lead ECG simulator, in numpy alone. It serves demos and tests, never accuracy figures."""

from analysis.simulator.render import Simulated, simulate, stream
from analysis.simulator.scenes import RHYTHMS, Scene, parse_script
from analysis.simulator.shapes import LEADS

__all__ = ["LEADS", "RHYTHMS", "Scene", "Simulated", "parse_script", "simulate", "stream"]
