"""`rissweep reproduce`: the experiments of the paper and of others, and a report that judges their claims.

An experiment is a function in `experiments/`. It runs ordinary configs through `sweeps`, states `claims` about the
results, and returns `findings`. `report` writes those out, in the words of `wording`. `published` is the whole of
an experiment that sets mean rates beside another paper's.
"""
