"""The accounts: corrections, approvals, month close, statements and the audit trail.

Everything here works on what the warehouse has stored. A published figure is never changed: a later result is a
further revision, and in a closed month an adjustment. Quantities are summed as exact decimals.
"""
