"""The report: one HTML page of what the warehouse holds for an asset.

It reads neither the sources nor the asset file, so it shows what was published even after those have changed. Its
style, scripts and data are inside the page, which therefore works offline.
"""

from allocation.report.rendering import render_notice, render_report

__all__ = ["render_notice", "render_report"]
