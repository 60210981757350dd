"""The fish: their biology, the year's dynamics and equilibria. It knows no files and no keys.

Arrays of fish have the axes (part, age, replicate). A part is one group of fish with its own
biology, such as a sex, in one area. Arrays by fleet have the fleet before those.
"""
