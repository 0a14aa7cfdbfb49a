-- A small warehouse as schema 0001 made it. It stands for users' warehouses, so it never changes.
BEGIN TRANSACTION;
CREATE TABLE ledger_approvals (
	id INTEGER NOT NULL,
	asset TEXT NOT NULL,
	number INTEGER NOT NULL,
	approved_by TEXT NOT NULL,
	reason TEXT NOT NULL,
	approved_at DATETIME NOT NULL,
	PRIMARY KEY (id),
	CONSTRAINT fk_correction FOREIGN KEY(asset, number) REFERENCES ledger_corrections (asset, number),
	CONSTRAINT uq_ledger_approvals UNIQUE (asset, number)
);
CREATE TABLE ledger_closes (
	asset TEXT NOT NULL,
	month DATE NOT NULL,
	closed_by TEXT NOT NULL,
	reason TEXT NOT NULL,
	closed_at DATETIME NOT NULL,
	PRIMARY KEY (asset, month)
);
CREATE TABLE ledger_component_allocations (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	field TEXT NOT NULL,
	component TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	uncertainty DOUBLE,
	method TEXT NOT NULL,
	energy DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_component_allocations" VALUES(1,1,'sales','Alpha','C1',60.1,0.5,'reconciled',NULL);
INSERT INTO "ledger_component_allocations" VALUES(1,2,'sales','Bravo','C1',40.2,NULL,'reconciled',NULL);
INSERT INTO "ledger_component_allocations" VALUES(2,1,'sales','Alpha','C1',99.0,0.5,'reconciled',NULL);
INSERT INTO "ledger_component_allocations" VALUES(2,2,'sales','Bravo','C1',40.2,NULL,'reconciled',NULL);
INSERT INTO "ledger_component_allocations" VALUES(3,1,'sales','Alpha','C1',60.1,0.5,'reconciled',NULL);
INSERT INTO "ledger_component_allocations" VALUES(3,2,'sales','Bravo','C1',40.2,NULL,'reconciled',NULL);
CREATE TABLE ledger_compositions (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	stream TEXT NOT NULL,
	component TEXT NOT NULL,
	measured DOUBLE,
	reconciled DOUBLE,
	uncertainty DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_compositions" VALUES(1,1,'alpha','C1',80.0,80.5,0.25);
INSERT INTO "ledger_compositions" VALUES(2,1,'alpha','C1',80.0,80.5,0.25);
INSERT INTO "ledger_compositions" VALUES(3,1,'alpha','C1',80.0,80.5,0.25);
CREATE TABLE ledger_confirmations (
	revision_id INTEGER NOT NULL,
	run_id INTEGER NOT NULL,
	inputs TEXT NOT NULL,
	PRIMARY KEY (revision_id, run_id),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id),
	CONSTRAINT fk_run_id FOREIGN KEY(run_id) REFERENCES ledger_runs (id)
);
CREATE TABLE ledger_corrections (
	asset TEXT NOT NULL,
	number INTEGER NOT NULL,
	meter TEXT NOT NULL,
	first_day DATE NOT NULL,
	last_day DATE NOT NULL,
	factor DOUBLE,
	value DOUBLE,
	uncertainty DOUBLE,
	proposed_by TEXT NOT NULL,
	reason TEXT NOT NULL,
	proposed_at DATETIME NOT NULL,
	PRIMARY KEY (asset, number)
);
CREATE TABLE ledger_documents (
	sha256 TEXT NOT NULL,
	content TEXT NOT NULL,
	PRIMARY KEY (sha256)
);
INSERT INTO "ledger_documents" VALUES('96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae','name: north_sea
');
INSERT INTO "ledger_documents" VALUES('db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97','{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-01","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-01","GC-101","C1",100.0]]},"findings":{}}');
INSERT INTO "ledger_documents" VALUES('2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71','{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-02","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-02","GC-101","C1",100.0]]},"findings":{}}');
CREATE TABLE ledger_field_adjustments (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	field TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	energy DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_field_allocations (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	field TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	uncertainty DOUBLE,
	method TEXT NOT NULL,
	energy DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_field_allocations" VALUES(1,1,'sales','Alpha',60.1,0.5,'reconciled',NULL);
INSERT INTO "ledger_field_allocations" VALUES(1,2,'sales','Bravo',40.2,NULL,'reconciled',NULL);
INSERT INTO "ledger_field_allocations" VALUES(2,1,'sales','Alpha',99.0,0.5,'reconciled',NULL);
INSERT INTO "ledger_field_allocations" VALUES(2,2,'sales','Bravo',40.2,NULL,'reconciled',NULL);
INSERT INTO "ledger_field_allocations" VALUES(3,1,'sales','Alpha',60.1,0.5,'reconciled',NULL);
INSERT INTO "ledger_field_allocations" VALUES(3,2,'sales','Bravo',40.2,NULL,'reconciled',NULL);
CREATE TABLE ledger_findings (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	kind TEXT NOT NULL,
	subject TEXT,
	message TEXT NOT NULL,
	size DOUBLE,
	probability DOUBLE,
	alternatives TEXT NOT NULL,
	holds BOOLEAN NOT NULL,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_findings" VALUES(1,1,'ambiguous','FT-101','One of three reads high.',4.5,0.5,'["FT-102", "FT-103"]',0);
INSERT INTO "ledger_findings" VALUES(2,1,'infeasible','plant','The plant would run backwards.',NULL,NULL,'[]',1);
INSERT INTO "ledger_findings" VALUES(3,1,'ambiguous','FT-101','One of three reads high.',4.5,0.5,'["FT-102", "FT-103"]',0);
CREATE TABLE ledger_flows (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	stream TEXT NOT NULL,
	measured DOUBLE,
	reconciled DOUBLE,
	uncertainty DOUBLE,
	z DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_flows" VALUES(1,1,'alpha',61.0,60.1,0.4,1.5);
INSERT INTO "ledger_flows" VALUES(1,2,'vent',NULL,NULL,NULL,NULL);
INSERT INTO "ledger_flows" VALUES(2,1,'alpha',61.0,99.0,0.4,1.5);
INSERT INTO "ledger_flows" VALUES(2,2,'vent',NULL,NULL,NULL,NULL);
INSERT INTO "ledger_flows" VALUES(3,1,'alpha',61.0,60.1,0.4,1.5);
INSERT INTO "ledger_flows" VALUES(3,2,'vent',NULL,NULL,NULL,NULL);
CREATE TABLE ledger_inputs (
	run_id INTEGER NOT NULL,
	day DATE NOT NULL,
	extracted TEXT,
	checked TEXT,
	PRIMARY KEY (run_id, day),
	CONSTRAINT fk_run_id FOREIGN KEY(run_id) REFERENCES ledger_runs (id),
	CONSTRAINT fk_extracted FOREIGN KEY(extracted) REFERENCES ledger_documents (sha256),
	CONSTRAINT fk_checked FOREIGN KEY(checked) REFERENCES ledger_documents (sha256)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_inputs" VALUES(1,'2025-03-01','db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97','db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO "ledger_inputs" VALUES(2,'2025-03-01','db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97','db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO "ledger_inputs" VALUES(2,'2025-03-02','2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71','2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71');
CREATE TABLE ledger_misallocations (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	subject TEXT NOT NULL,
	field TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_owner_adjustments (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	field TEXT NOT NULL,
	owner TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	energy DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_owner_allocations (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	field TEXT NOT NULL,
	owner TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	uncertainty DOUBLE,
	method TEXT NOT NULL,
	energy DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_persistent_faults (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	kind TEXT NOT NULL,
	subject TEXT NOT NULL,
	since DATE NOT NULL,
	percent DOUBLE,
	uncertainty DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_releases (
	revision_id INTEGER NOT NULL,
	approved_by TEXT NOT NULL,
	reason TEXT NOT NULL,
	approved_at DATETIME NOT NULL,
	PRIMARY KEY (revision_id),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
);
CREATE TABLE ledger_revisions (
	id INTEGER NOT NULL,
	asset TEXT NOT NULL,
	day DATE NOT NULL,
	revision INTEGER NOT NULL,
	run_id INTEGER NOT NULL,
	status TEXT NOT NULL,
	backup BOOLEAN NOT NULL,
	unit TEXT NOT NULL,
	chi_square DOUBLE,
	dof INTEGER,
	energy_unit TEXT,
	inputs TEXT NOT NULL,
	cause TEXT NOT NULL,
	booked_in DATE,
	PRIMARY KEY (id),
	CONSTRAINT uq_ledger_revisions UNIQUE (asset, day, revision),
	CONSTRAINT fk_run_id FOREIGN KEY(run_id) REFERENCES ledger_runs (id)
);
INSERT INTO "ledger_revisions" VALUES(1,'north_sea','2025-03-01',1,1,'allocated',0,'t',1.25,2,NULL,'765024dabfa6afa3d22d3079863c3252faf3131005c11c5ef918f9df99d38a8c','first run',NULL);
INSERT INTO "ledger_revisions" VALUES(2,'north_sea','2025-03-01',2,2,'held',0,'t',1.25,2,NULL,'765024dabfa6afa3d22d3079863c3252faf3131005c11c5ef918f9df99d38a8c','the same data and settings gave another result',NULL);
INSERT INTO "ledger_revisions" VALUES(3,'north_sea','2025-03-02',1,2,'backup',1,'t',1.25,2,NULL,'1e166b3644b92796290e8e495c70f22fbd50bcf5f65ea36903d3e8fc235b7c95','first run',NULL);
CREATE TABLE ledger_runs (
	id INTEGER NOT NULL,
	asset_file TEXT NOT NULL,
	version TEXT NOT NULL,
	ran_at DATETIME NOT NULL,
	ran_by TEXT NOT NULL,
	ran_from TEXT NOT NULL,
	reason TEXT NOT NULL,
	suites TEXT,
	corrections TEXT NOT NULL,
	PRIMARY KEY (id),
	CONSTRAINT fk_asset_file FOREIGN KEY(asset_file) REFERENCES ledger_documents (sha256),
	CONSTRAINT fk_suites FOREIGN KEY(suites) REFERENCES ledger_documents (sha256)
);
INSERT INTO "ledger_runs" VALUES(1,'96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae','0.1.0','2026-12-20 01:45:49.524275','ada','a test','',NULL,'[]');
INSERT INTO "ledger_runs" VALUES(2,'96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae','0.1.0','2026-12-20 01:45:49.560603','ada','a test','',NULL,'[]');
CREATE TABLE ledger_schema (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT ledger_schema_pkc PRIMARY KEY (version_num)
);
INSERT INTO "ledger_schema" VALUES('0001');
CREATE TABLE ledger_splits (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	node TEXT NOT NULL,
	stream TEXT NOT NULL,
	method TEXT NOT NULL,
	split DOUBLE,
	uncertainty DOUBLE,
	metered_split DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_splits" VALUES(1,1,'pipeline','alpha','weighted',0.6,0.01,NULL);
INSERT INTO "ledger_splits" VALUES(2,1,'pipeline','alpha','weighted',0.6,0.01,NULL);
INSERT INTO "ledger_splits" VALUES(3,1,'pipeline','alpha','weighted',0.6,0.01,NULL);
CREATE TABLE ledger_stocks (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	node TEXT NOT NULL,
	field TEXT NOT NULL,
	opening DOUBLE,
	inflow DOUBLE,
	outflow DOUBLE,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
CREATE TABLE ledger_totals (
	revision_id INTEGER NOT NULL,
	line INTEGER NOT NULL,
	product TEXT NOT NULL,
	quantity DOUBLE NOT NULL,
	PRIMARY KEY (revision_id, line),
	CONSTRAINT fk_revision_id FOREIGN KEY(revision_id) REFERENCES ledger_revisions (id)
)
 WITHOUT ROWID

;
INSERT INTO "ledger_totals" VALUES(1,1,'sales',100.3);
INSERT INTO "ledger_totals" VALUES(2,1,'sales',139.2);
INSERT INTO "ledger_totals" VALUES(3,1,'sales',100.3);
CREATE TABLE staged_batches (
	"key" TEXT NOT NULL,
	asset TEXT NOT NULL,
	day DATE NOT NULL,
	staged_at DATETIME NOT NULL,
	content TEXT NOT NULL,
	PRIMARY KEY ("key")
);
CREATE TRIGGER ledger_documents_no_update BEFORE UPDATE ON ledger_documents BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_documents_no_delete BEFORE DELETE ON ledger_documents BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_runs_no_update BEFORE UPDATE ON ledger_runs BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_runs_no_delete BEFORE DELETE ON ledger_runs BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_inputs_no_update BEFORE UPDATE ON ledger_inputs BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_inputs_no_delete BEFORE DELETE ON ledger_inputs BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_revisions_no_update BEFORE UPDATE ON ledger_revisions BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_revisions_no_delete BEFORE DELETE ON ledger_revisions BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_findings_no_update BEFORE UPDATE ON ledger_findings BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_findings_no_delete BEFORE DELETE ON ledger_findings BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_flows_no_update BEFORE UPDATE ON ledger_flows BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_flows_no_delete BEFORE DELETE ON ledger_flows BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_compositions_no_update BEFORE UPDATE ON ledger_compositions BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_compositions_no_delete BEFORE DELETE ON ledger_compositions BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_splits_no_update BEFORE UPDATE ON ledger_splits BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_splits_no_delete BEFORE DELETE ON ledger_splits BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_stocks_no_update BEFORE UPDATE ON ledger_stocks BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_stocks_no_delete BEFORE DELETE ON ledger_stocks BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_persistent_faults_no_update BEFORE UPDATE ON ledger_persistent_faults BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_persistent_faults_no_delete BEFORE DELETE ON ledger_persistent_faults BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_misallocations_no_update BEFORE UPDATE ON ledger_misallocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_misallocations_no_delete BEFORE DELETE ON ledger_misallocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_totals_no_update BEFORE UPDATE ON ledger_totals BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_totals_no_delete BEFORE DELETE ON ledger_totals BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_field_allocations_no_update BEFORE UPDATE ON ledger_field_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_field_allocations_no_delete BEFORE DELETE ON ledger_field_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_component_allocations_no_update BEFORE UPDATE ON ledger_component_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_component_allocations_no_delete BEFORE DELETE ON ledger_component_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_owner_allocations_no_update BEFORE UPDATE ON ledger_owner_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_owner_allocations_no_delete BEFORE DELETE ON ledger_owner_allocations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_field_adjustments_no_update BEFORE UPDATE ON ledger_field_adjustments BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_field_adjustments_no_delete BEFORE DELETE ON ledger_field_adjustments BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_owner_adjustments_no_update BEFORE UPDATE ON ledger_owner_adjustments BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_owner_adjustments_no_delete BEFORE DELETE ON ledger_owner_adjustments BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_confirmations_no_update BEFORE UPDATE ON ledger_confirmations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_confirmations_no_delete BEFORE DELETE ON ledger_confirmations BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_releases_no_update BEFORE UPDATE ON ledger_releases BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_releases_no_delete BEFORE DELETE ON ledger_releases BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_corrections_no_update BEFORE UPDATE ON ledger_corrections BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_corrections_no_delete BEFORE DELETE ON ledger_corrections BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_approvals_no_update BEFORE UPDATE ON ledger_approvals BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_approvals_no_delete BEFORE DELETE ON ledger_approvals BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_closes_no_update BEFORE UPDATE ON ledger_closes BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE TRIGGER ledger_closes_no_delete BEFORE DELETE ON ledger_closes BEGIN SELECT RAISE(ABORT, 'The ledger is append-only: run the day again to make a new revision.'); END;
CREATE VIEW days AS SELECT r.asset, r.day, r.revision, r.status, r.chi_square, r.dof FROM ledger_revisions r WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW stream_flows AS SELECT r.asset, r.day, d.stream, d.measured, d.reconciled, d.uncertainty, d.z, r.unit FROM ledger_revisions r JOIN ledger_flows d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW stream_compositions AS SELECT r.asset, r.day, d.stream, d.component, d.measured, d.reconciled, d.uncertainty FROM ledger_revisions r JOIN ledger_compositions d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW findings AS SELECT r.asset, r.day, d.kind, d.subject, d.size, d.probability, d.alternatives, d.message FROM ledger_revisions r JOIN ledger_findings d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW inferred_splits AS SELECT r.asset, r.day, d.node, d.stream, d.method, d.split, d.uncertainty, d.metered_split FROM ledger_revisions r JOIN ledger_splits d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW persistent_faults AS SELECT r.asset, r.day, d.kind, d.subject, d.since, d.percent, d.uncertainty FROM ledger_revisions r JOIN ledger_persistent_faults d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW misallocations AS SELECT r.asset, r.day, d.subject, d.field, d.quantity, r.unit FROM ledger_revisions r JOIN ledger_misallocations d ON d.revision_id = r.id WHERE NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
);
CREATE VIEW field_allocations AS SELECT r.asset, r.day, d.product, d.field, d.quantity, d.uncertainty, r.unit, d.method, r.revision, d.energy, r.energy_unit FROM ledger_revisions r JOIN ledger_field_allocations d ON d.revision_id = r.id WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
);
CREATE VIEW component_allocations AS SELECT r.asset, r.day, d.product, d.field, d.quantity, d.uncertainty, r.unit, d.method, r.revision, d.component, d.energy, r.energy_unit FROM ledger_revisions r JOIN ledger_component_allocations d ON d.revision_id = r.id WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
);
CREATE VIEW owner_allocations AS SELECT r.asset, r.day, d.product, d.field, d.quantity, d.uncertainty, r.unit, d.method, r.revision, d.owner, d.energy, r.energy_unit FROM ledger_revisions r JOIN ledger_owner_allocations d ON d.revision_id = r.id WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
);
CREATE VIEW field_adjustments AS SELECT r.asset, r.day, r.booked_in, d.product, d.field, d.quantity, r.unit, r.revision, d.energy, r.energy_unit FROM ledger_revisions r JOIN ledger_field_adjustments d ON d.revision_id = r.id WHERE r.booked_in IS NOT NULL;
CREATE VIEW owner_adjustments AS SELECT r.asset, r.day, r.booked_in, d.product, d.field, d.quantity, r.unit, r.revision, d.owner, d.energy, r.energy_unit FROM ledger_revisions r JOIN ledger_owner_adjustments d ON d.revision_id = r.id WHERE r.booked_in IS NOT NULL;
CREATE VIEW field_stocks AS
SELECT asset, day, node, field,
    COALESCE(LAG(closing) OVER (PARTITION BY asset, node, field, unit, stretch ORDER BY day), opening) AS opening,
    inflow, outflow, closing, unit
FROM (
    SELECT asset, day, node, field, unit, stretch, opening, inflow, outflow,
        FIRST_VALUE(opening) OVER so_far + SUM(inflow - outflow) OVER so_far AS closing
    FROM (
        SELECT r.asset, r.day, d.node, d.field, r.unit, d.opening, d.inflow, d.outflow,
            julianday(r.day) - ROW_NUMBER() OVER (PARTITION BY r.asset, d.node, d.field, r.unit ORDER BY r.day) AS stretch
        FROM ledger_revisions r JOIN ledger_stocks d ON d.revision_id = r.id WHERE r.status <> 'held' AND r.booked_in IS NULL AND NOT EXISTS (
    SELECT 1 FROM ledger_revisions later
    WHERE later.asset = r.asset AND later.day = r.day AND later.revision > r.revision
        AND later.status <> 'held' AND later.booked_in IS NULL
)
    ) published
    WINDOW so_far AS (PARTITION BY asset, node, field, unit, stretch ORDER BY day ROWS UNBOUNDED PRECEDING)
) chained;
CREATE VIEW revisions AS
SELECT r.asset, r.day, r.revision, r.status, r.cause, u.reason, u.ran_by, u.ran_from, u.ran_at, u.version,
    a.approved_by, a.reason AS approval_reason, a.approved_at, r.booked_in
FROM ledger_revisions r JOIN ledger_runs u ON u.id = r.run_id LEFT JOIN ledger_releases a ON a.revision_id = r.id;
CREATE VIEW corrections AS
SELECT c.asset, c.first_day AS day, c.last_day, c.number, c.meter, c.factor, c.value, c.uncertainty,
    c.proposed_by, c.reason, c.proposed_at, a.approved_by, a.reason AS approval_reason, a.approved_at
FROM ledger_corrections c LEFT JOIN ledger_approvals a ON a.asset = c.asset AND a.number = c.number;
CREATE VIEW closed_months AS SELECT asset, month AS day, closed_by, reason, closed_at FROM ledger_closes;
COMMIT;
