"""Where an asset's flash nodes supply what the balances leave open.

`trains` turns the asset file and the day's pressures and temperatures into a model of the separators. `separating`
completes a reconciled day with it, or says why it cannot, and `disagreement` watches whether the measurements keep
pulling away from the model. The reconciliation and the search for faults come before all this, and never see a flash.
"""
