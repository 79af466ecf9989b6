"""What a design is to achieve. Each objective is one `Objective` record in a file of this folder; see base.py."""

from risbeam.objectives.base import Objective
from risbeam.parts import parts_in

OBJECTIVES = parts_in(__name__, Objective, first=("sum-rate", "max-min", "min-power"))
