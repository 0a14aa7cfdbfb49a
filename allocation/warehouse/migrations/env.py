"""Run the migrations on the connection that `schema.upgrade` passes, inside its transaction."""

from alembic import context

from allocation.warehouse.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
