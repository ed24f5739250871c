"""What an engineer would otherwise do with the same recording: a PID, or a model and an LQG.

Both start from one linear model that SIPPY identifies. Each then offers a family of controllers, of
which `selection` keeps the one with the least error in a simulation of that model, among those with
sound margins and a quiet input. They see the recording and the limits, and nothing else of a rig.
"""
