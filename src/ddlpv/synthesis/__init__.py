"""From a recording to a certified controller. docs/method.md gives the maths."""
