"""The report: one HTML page of what the warehouse holds for an asset. It reads neither sources nor the asset file."""

from allocation.report.rendering import render_notice, render_report

__all__ = ["render_notice", "render_report"]
