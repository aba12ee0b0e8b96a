# The starter study, with limits for the settings review.
#
# THE CURVE IS AN EXAMPLE, and is taken from no grid code. Replace it with the overvoltage
# ride-through curve of the code in force at your connection points.
extends: starter.yaml
name: ride-through
metadata:
  description: The starter study, checked against an example ride-through curve.

review:
  withstand_pu: 1.15        # the review recommends no setting above this
  ride_through:             # at the connection point, v_pu[k] must be borne for time_s[k]
    name: an example, to be checked against the code in force
    time_s: [0.1, 1, 60]
    v_pu: [1.20, 1.15, 1.10]
    continuous_pu: 1.05
