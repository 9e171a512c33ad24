"""The shape of each kind of result's summary, as TypedDicts that match its JSON exactly.

A study builds its summary as one of these types and passes it to `finish`, which adds the key
"warnings". The report gets it back with `summary_of(result, TheType)`, and the study's arguments
with `arguments_of(result, TheType)`. Both are in `battery_sim.result`.

The types describe what this release writes. `compat/results` brings older results to that shape.
"""
