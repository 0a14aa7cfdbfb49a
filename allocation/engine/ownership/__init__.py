"""Whose each product is.

`contracts` settles a node's inlets by the contract's method, `tracing` follows each field's components to the
products, `stocks` follows the owners of what a node holds from day to day, and `quantities` adds uncertainties and
rounds. Each component is taken to be perfectly mixed at every node.
"""
