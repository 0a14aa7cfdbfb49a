"""The arithmetic of oil, gas and water. Arrays in, arrays out.

`liquids` turns what a meter or a test shows into stock-tank oil, water and the gas that flashes off. Each is a fixed
proportion of the reading, so no fluid model is needed. `charging` gives a product such as fuel to fields by a rule, and
leaves each field's production and each product's total as they were.
"""
