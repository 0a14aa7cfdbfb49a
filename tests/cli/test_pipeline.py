from datetime import date

from allocation import pipeline
from allocation.asset import load_asset
from allocation.warehouse import Origin, Warehouse

DAY = date(2025, 1, 5)


def test_staging_between_the_steps_changes_no_digit(plant, warehouse_url):
    asset, warehouse = load_asset(plant), Warehouse(warehouse_url)
    direct = staged = pipeline.extract(asset, DAY, DAY)
    for step in (pipeline.check, pipeline.allocate, pipeline.validate):
        pipeline.stage(staged, warehouse, "key")
        direct, staged = step(direct), step(pipeline.unstage(asset, DAY, warehouse, "key"))
    assert staged.results == direct.results
    assert staged.results[0].field_allocations


def test_a_step_runs_the_earlier_ones_that_were_left_out(plant):
    extracted = pipeline.extract(load_asset(plant), DAY, DAY)
    ((result, _),) = pipeline.publish(extracted, Warehouse(), Origin("ada", "a test"))
    assert (result,) == pipeline.validate(pipeline.allocate(pipeline.check(extracted))).results


def test_a_batch_is_not_resumed_under_another_asset_file(plant):
    asset, warehouse = load_asset(plant), Warehouse()
    pipeline.stage(pipeline.extract(asset, DAY, DAY), warehouse, "key")
    (plant / "asset.yml").write_text(asset.text.replace("1.5%", "2%"))
    assert pipeline.unstage(asset, DAY, warehouse, "key").days == (DAY,)
    assert pipeline.unstage(load_asset(plant), DAY, warehouse, "key") is None
