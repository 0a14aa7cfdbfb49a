-- A small warehouse as schema 0001 made it. It stands for users' warehouses, so it never changes.
CREATE FUNCTION public.ledger_refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'The ledger is append-only: run the day again to make a new revision.'; END $$;
CREATE TABLE public.ledger_closes (
    asset text NOT NULL,
    month date NOT NULL,
    closed_by text NOT NULL,
    reason text NOT NULL,
    closed_at timestamp with time zone NOT NULL
);
CREATE VIEW public.closed_months AS
 SELECT ledger_closes.asset,
    ledger_closes.month AS day,
    ledger_closes.closed_by,
    ledger_closes.reason,
    ledger_closes.closed_at
   FROM public.ledger_closes;
CREATE TABLE public.ledger_component_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    component text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL,
    energy numeric
);
CREATE TABLE public.ledger_revisions (
    id bigint NOT NULL,
    asset text NOT NULL,
    day date NOT NULL,
    revision integer NOT NULL,
    run_id bigint NOT NULL,
    status text NOT NULL,
    backup boolean NOT NULL,
    unit text NOT NULL,
    chi_square double precision,
    dof integer,
    energy_unit text,
    inputs text NOT NULL,
    cause text NOT NULL,
    booked_in date
);
CREATE VIEW public.component_allocations AS
 SELECT r.asset,
    r.day,
    d.product,
    d.field,
    d.quantity,
    d.uncertainty,
    r.unit,
    d.method,
    r.revision,
    d.component,
    d.energy,
    r.energy_unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_component_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (r.booked_in IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text) AND (later.booked_in IS NULL))))));
CREATE TABLE public.ledger_approvals (
    id bigint NOT NULL,
    asset text NOT NULL,
    number integer NOT NULL,
    approved_by text NOT NULL,
    reason text NOT NULL,
    approved_at timestamp with time zone NOT NULL
);
CREATE TABLE public.ledger_corrections (
    asset text NOT NULL,
    number integer NOT NULL,
    meter text NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    factor double precision,
    value double precision,
    uncertainty double precision,
    proposed_by text NOT NULL,
    reason text NOT NULL,
    proposed_at timestamp with time zone NOT NULL
);
CREATE VIEW public.corrections AS
 SELECT c.asset,
    c.first_day AS day,
    c.last_day,
    c.number,
    c.meter,
    c.factor,
    c.value,
    c.uncertainty,
    c.proposed_by,
    c.reason,
    c.proposed_at,
    a.approved_by,
    a.reason AS approval_reason,
    a.approved_at
   FROM (public.ledger_corrections c
     LEFT JOIN public.ledger_approvals a ON (((a.asset = c.asset) AND (a.number = c.number))));
CREATE VIEW public.days AS
 SELECT r.asset,
    r.day,
    r.revision,
    r.status,
    r.chi_square,
    r.dof
   FROM public.ledger_revisions r
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE TABLE public.ledger_field_adjustments (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    quantity numeric NOT NULL,
    energy numeric
);
CREATE VIEW public.field_adjustments AS
 SELECT r.asset,
    r.day,
    r.booked_in,
    d.product,
    d.field,
    d.quantity,
    r.unit,
    r.revision,
    d.energy,
    r.energy_unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_field_adjustments d ON ((d.revision_id = r.id)))
  WHERE (r.booked_in IS NOT NULL);
CREATE TABLE public.ledger_field_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL,
    energy numeric
);
CREATE VIEW public.field_allocations AS
 SELECT r.asset,
    r.day,
    d.product,
    d.field,
    d.quantity,
    d.uncertainty,
    r.unit,
    d.method,
    r.revision,
    d.energy,
    r.energy_unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_field_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (r.booked_in IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text) AND (later.booked_in IS NULL))))));
CREATE TABLE public.ledger_stocks (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    node text NOT NULL,
    field text NOT NULL,
    opening double precision,
    inflow double precision,
    outflow double precision
);
CREATE VIEW public.field_stocks AS
 SELECT chained.asset,
    chained.day,
    chained.node,
    chained.field,
    COALESCE(lag(chained.closing) OVER (PARTITION BY chained.asset, chained.node, chained.field, chained.unit, chained.stretch ORDER BY chained.day), chained.opening) AS opening,
    chained.inflow,
    chained.outflow,
    chained.closing,
    chained.unit
   FROM ( SELECT published.asset,
            published.day,
            published.node,
            published.field,
            published.unit,
            published.stretch,
            published.opening,
            published.inflow,
            published.outflow,
            (first_value(published.opening) OVER so_far + sum((published.inflow - published.outflow)) OVER so_far) AS closing
           FROM ( SELECT r.asset,
                    r.day,
                    d.node,
                    d.field,
                    r.unit,
                    d.opening,
                    d.inflow,
                    d.outflow,
                    ((r.day - '2000-01-01'::date) - row_number() OVER (PARTITION BY r.asset, d.node, d.field, r.unit ORDER BY r.day)) AS stretch
                   FROM (public.ledger_revisions r
                     JOIN public.ledger_stocks d ON ((d.revision_id = r.id)))
                  WHERE ((r.status <> 'held'::text) AND (r.booked_in IS NULL) AND (NOT (EXISTS ( SELECT 1
                           FROM public.ledger_revisions later
                          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text) AND (later.booked_in IS NULL))))))) published
          WINDOW so_far AS (PARTITION BY published.asset, published.node, published.field, published.unit, published.stretch ORDER BY published.day ROWS UNBOUNDED PRECEDING)) chained;
CREATE TABLE public.ledger_findings (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    kind text NOT NULL,
    subject text,
    message text NOT NULL,
    size double precision,
    probability double precision,
    alternatives text NOT NULL,
    holds boolean NOT NULL
);
CREATE VIEW public.findings AS
 SELECT r.asset,
    r.day,
    d.kind,
    d.subject,
    d.size,
    d.probability,
    d.alternatives,
    d.message
   FROM (public.ledger_revisions r
     JOIN public.ledger_findings d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE TABLE public.ledger_splits (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    node text NOT NULL,
    stream text NOT NULL,
    method text NOT NULL,
    split double precision,
    uncertainty double precision,
    metered_split double precision
);
CREATE VIEW public.inferred_splits AS
 SELECT r.asset,
    r.day,
    d.node,
    d.stream,
    d.method,
    d.split,
    d.uncertainty,
    d.metered_split
   FROM (public.ledger_revisions r
     JOIN public.ledger_splits d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE SEQUENCE public.ledger_approvals_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.ledger_approvals_id_seq OWNED BY public.ledger_approvals.id;
CREATE TABLE public.ledger_compositions (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    stream text NOT NULL,
    component text NOT NULL,
    measured double precision,
    reconciled double precision,
    uncertainty double precision
);
CREATE TABLE public.ledger_confirmations (
    revision_id bigint NOT NULL,
    run_id bigint NOT NULL,
    inputs text NOT NULL
);
CREATE TABLE public.ledger_documents (
    sha256 text NOT NULL,
    content text NOT NULL
);
CREATE TABLE public.ledger_flows (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    stream text NOT NULL,
    measured double precision,
    reconciled double precision,
    uncertainty double precision,
    z double precision
);
CREATE TABLE public.ledger_inputs (
    run_id bigint NOT NULL,
    day date NOT NULL,
    extracted text,
    checked text
);
CREATE TABLE public.ledger_misallocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    subject text NOT NULL,
    field text NOT NULL,
    quantity numeric NOT NULL
);
CREATE TABLE public.ledger_owner_adjustments (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    owner text NOT NULL,
    quantity numeric NOT NULL,
    energy numeric
);
CREATE TABLE public.ledger_owner_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    owner text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL,
    energy numeric
);
CREATE TABLE public.ledger_persistent_faults (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    kind text NOT NULL,
    subject text NOT NULL,
    since date NOT NULL,
    percent double precision,
    uncertainty double precision
);
CREATE TABLE public.ledger_releases (
    revision_id bigint NOT NULL,
    approved_by text NOT NULL,
    reason text NOT NULL,
    approved_at timestamp with time zone NOT NULL
);
CREATE SEQUENCE public.ledger_revisions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.ledger_revisions_id_seq OWNED BY public.ledger_revisions.id;
CREATE TABLE public.ledger_runs (
    id bigint NOT NULL,
    asset_file text NOT NULL,
    version text NOT NULL,
    ran_at timestamp with time zone NOT NULL,
    ran_by text NOT NULL,
    ran_from text NOT NULL,
    reason text NOT NULL,
    suites text,
    corrections text NOT NULL
);
CREATE SEQUENCE public.ledger_runs_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.ledger_runs_id_seq OWNED BY public.ledger_runs.id;
CREATE TABLE public.ledger_schema (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.ledger_totals (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    quantity numeric NOT NULL
);
CREATE VIEW public.misallocations AS
 SELECT r.asset,
    r.day,
    d.subject,
    d.field,
    d.quantity,
    r.unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_misallocations d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE VIEW public.owner_adjustments AS
 SELECT r.asset,
    r.day,
    r.booked_in,
    d.product,
    d.field,
    d.quantity,
    r.unit,
    r.revision,
    d.owner,
    d.energy,
    r.energy_unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_owner_adjustments d ON ((d.revision_id = r.id)))
  WHERE (r.booked_in IS NOT NULL);
CREATE VIEW public.owner_allocations AS
 SELECT r.asset,
    r.day,
    d.product,
    d.field,
    d.quantity,
    d.uncertainty,
    r.unit,
    d.method,
    r.revision,
    d.owner,
    d.energy,
    r.energy_unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_owner_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (r.booked_in IS NULL) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text) AND (later.booked_in IS NULL))))));
CREATE VIEW public.persistent_faults AS
 SELECT r.asset,
    r.day,
    d.kind,
    d.subject,
    d.since,
    d.percent,
    d.uncertainty
   FROM (public.ledger_revisions r
     JOIN public.ledger_persistent_faults d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE VIEW public.revisions AS
 SELECT r.asset,
    r.day,
    r.revision,
    r.status,
    r.cause,
    u.reason,
    u.ran_by,
    u.ran_from,
    u.ran_at,
    u.version,
    a.approved_by,
    a.reason AS approval_reason,
    a.approved_at,
    r.booked_in
   FROM ((public.ledger_revisions r
     JOIN public.ledger_runs u ON ((u.id = r.run_id)))
     LEFT JOIN public.ledger_releases a ON ((a.revision_id = r.id)));
CREATE TABLE public.staged_batches (
    key text NOT NULL,
    asset text NOT NULL,
    day date NOT NULL,
    staged_at timestamp with time zone NOT NULL,
    content text NOT NULL
);
CREATE VIEW public.stream_compositions AS
 SELECT r.asset,
    r.day,
    d.stream,
    d.component,
    d.measured,
    d.reconciled,
    d.uncertainty
   FROM (public.ledger_revisions r
     JOIN public.ledger_compositions d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
CREATE VIEW public.stream_flows AS
 SELECT r.asset,
    r.day,
    d.stream,
    d.measured,
    d.reconciled,
    d.uncertainty,
    d.z,
    r.unit
   FROM (public.ledger_revisions r
     JOIN public.ledger_flows d ON ((d.revision_id = r.id)))
  WHERE (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision)))));
ALTER TABLE ONLY public.ledger_approvals ALTER COLUMN id SET DEFAULT nextval('public.ledger_approvals_id_seq'::regclass);
ALTER TABLE ONLY public.ledger_revisions ALTER COLUMN id SET DEFAULT nextval('public.ledger_revisions_id_seq'::regclass);
ALTER TABLE ONLY public.ledger_runs ALTER COLUMN id SET DEFAULT nextval('public.ledger_runs_id_seq'::regclass);
INSERT INTO public.ledger_component_allocations VALUES (1, 1, 'sales', 'Alpha', 'C1', 60.1, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_component_allocations VALUES (1, 2, 'sales', 'Bravo', 'C1', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_component_allocations VALUES (2, 1, 'sales', 'Alpha', 'C1', 99.0, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_component_allocations VALUES (2, 2, 'sales', 'Bravo', 'C1', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_component_allocations VALUES (3, 1, 'sales', 'Alpha', 'C1', 60.1, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_component_allocations VALUES (3, 2, 'sales', 'Bravo', 'C1', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_compositions VALUES (1, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_compositions VALUES (2, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_compositions VALUES (3, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_documents VALUES ('96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', 'name: north_sea
');
INSERT INTO public.ledger_documents VALUES ('db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', '{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-01","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-01","GC-101","C1",100.0]]},"findings":{}}');
INSERT INTO public.ledger_documents VALUES ('2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71', '{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-02","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-02","GC-101","C1",100.0]]},"findings":{}}');
INSERT INTO public.ledger_field_allocations VALUES (1, 1, 'sales', 'Alpha', 60.1, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_field_allocations VALUES (1, 2, 'sales', 'Bravo', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_field_allocations VALUES (2, 1, 'sales', 'Alpha', 99.0, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_field_allocations VALUES (2, 2, 'sales', 'Bravo', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_field_allocations VALUES (3, 1, 'sales', 'Alpha', 60.1, 0.5, 'reconciled', NULL);
INSERT INTO public.ledger_field_allocations VALUES (3, 2, 'sales', 'Bravo', 40.2, NULL, 'reconciled', NULL);
INSERT INTO public.ledger_findings VALUES (1, 1, 'ambiguous', 'FT-101', 'One of three reads high.', 4.5, 0.5, '["FT-102", "FT-103"]', false);
INSERT INTO public.ledger_findings VALUES (2, 1, 'infeasible', 'plant', 'The plant would run backwards.', NULL, NULL, '[]', true);
INSERT INTO public.ledger_findings VALUES (3, 1, 'ambiguous', 'FT-101', 'One of three reads high.', 4.5, 0.5, '["FT-102", "FT-103"]', false);
INSERT INTO public.ledger_flows VALUES (1, 1, 'alpha', 61, 60.1, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (1, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_flows VALUES (2, 1, 'alpha', 61, 99, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (2, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_flows VALUES (3, 1, 'alpha', 61, 60.1, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (3, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_inputs VALUES (1, '2025-03-01', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO public.ledger_inputs VALUES (2, '2025-03-01', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO public.ledger_inputs VALUES (2, '2025-03-02', '2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71', '2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71');
INSERT INTO public.ledger_revisions VALUES (1, 'north_sea', '2025-03-01', 1, 1, 'allocated', false, 't', 1.25, 2, NULL, '765024dabfa6afa3d22d3079863c3252faf3131005c11c5ef918f9df99d38a8c', 'first run', NULL);
INSERT INTO public.ledger_revisions VALUES (2, 'north_sea', '2025-03-01', 2, 2, 'held', false, 't', 1.25, 2, NULL, '765024dabfa6afa3d22d3079863c3252faf3131005c11c5ef918f9df99d38a8c', 'the same data and settings gave another result', NULL);
INSERT INTO public.ledger_revisions VALUES (3, 'north_sea', '2025-03-02', 1, 2, 'backup', true, 't', 1.25, 2, NULL, '1e166b3644b92796290e8e495c70f22fbd50bcf5f65ea36903d3e8fc235b7c95', 'first run', NULL);
INSERT INTO public.ledger_runs VALUES (1, '96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', '0.1.0', '2026-12-20 01:45:49.861367+00', 'ada', 'a test', '', NULL, '[]');
INSERT INTO public.ledger_runs VALUES (2, '96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', '0.1.0', '2026-12-20 01:45:50.011421+00', 'ada', 'a test', '', NULL, '[]');
INSERT INTO public.ledger_schema VALUES ('0001');
INSERT INTO public.ledger_splits VALUES (1, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_splits VALUES (2, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_splits VALUES (3, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_totals VALUES (1, 1, 'sales', 100.3);
INSERT INTO public.ledger_totals VALUES (2, 1, 'sales', 139.2);
INSERT INTO public.ledger_totals VALUES (3, 1, 'sales', 100.3);
SELECT pg_catalog.setval('public.ledger_approvals_id_seq', 1, false);
SELECT pg_catalog.setval('public.ledger_revisions_id_seq', 3, true);
SELECT pg_catalog.setval('public.ledger_runs_id_seq', 2, true);
ALTER TABLE ONLY public.ledger_approvals
    ADD CONSTRAINT ledger_approvals_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_closes
    ADD CONSTRAINT ledger_closes_pkey PRIMARY KEY (asset, month);
ALTER TABLE ONLY public.ledger_component_allocations
    ADD CONSTRAINT ledger_component_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_compositions
    ADD CONSTRAINT ledger_compositions_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_confirmations
    ADD CONSTRAINT ledger_confirmations_pkey PRIMARY KEY (revision_id, run_id);
ALTER TABLE ONLY public.ledger_corrections
    ADD CONSTRAINT ledger_corrections_pkey PRIMARY KEY (asset, number);
ALTER TABLE ONLY public.ledger_documents
    ADD CONSTRAINT ledger_documents_pkey PRIMARY KEY (sha256);
ALTER TABLE ONLY public.ledger_field_adjustments
    ADD CONSTRAINT ledger_field_adjustments_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_field_allocations
    ADD CONSTRAINT ledger_field_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_findings
    ADD CONSTRAINT ledger_findings_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_flows
    ADD CONSTRAINT ledger_flows_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT ledger_inputs_pkey PRIMARY KEY (run_id, day);
ALTER TABLE ONLY public.ledger_misallocations
    ADD CONSTRAINT ledger_misallocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_owner_adjustments
    ADD CONSTRAINT ledger_owner_adjustments_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_owner_allocations
    ADD CONSTRAINT ledger_owner_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_persistent_faults
    ADD CONSTRAINT ledger_persistent_faults_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_releases
    ADD CONSTRAINT ledger_releases_pkey PRIMARY KEY (revision_id);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT ledger_revisions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_runs
    ADD CONSTRAINT ledger_runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_schema
    ADD CONSTRAINT ledger_schema_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.ledger_splits
    ADD CONSTRAINT ledger_splits_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_stocks
    ADD CONSTRAINT ledger_stocks_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_totals
    ADD CONSTRAINT ledger_totals_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.staged_batches
    ADD CONSTRAINT staged_batches_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.ledger_approvals
    ADD CONSTRAINT uq_ledger_approvals UNIQUE (asset, number);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT uq_ledger_revisions UNIQUE (asset, day, revision);
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_approvals FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_closes FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_component_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_compositions FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_confirmations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_corrections FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_documents FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_field_adjustments FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_field_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_findings FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_flows FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_inputs FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_misallocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_owner_adjustments FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_owner_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_persistent_faults FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_releases FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_revisions FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_runs FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_splits FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_stocks FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_totals FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
ALTER TABLE ONLY public.ledger_runs
    ADD CONSTRAINT fk_asset_file FOREIGN KEY (asset_file) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_checked FOREIGN KEY (checked) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_approvals
    ADD CONSTRAINT fk_correction FOREIGN KEY (asset, number) REFERENCES public.ledger_corrections(asset, number);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_extracted FOREIGN KEY (extracted) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_component_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_compositions
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_confirmations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_field_adjustments
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_field_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_findings
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_flows
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_misallocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_owner_adjustments
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_owner_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_persistent_faults
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_releases
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_splits
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_stocks
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_totals
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_confirmations
    ADD CONSTRAINT fk_run_id FOREIGN KEY (run_id) REFERENCES public.ledger_runs(id);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_run_id FOREIGN KEY (run_id) REFERENCES public.ledger_runs(id);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT fk_run_id FOREIGN KEY (run_id) REFERENCES public.ledger_runs(id);
ALTER TABLE ONLY public.ledger_runs
    ADD CONSTRAINT fk_suites FOREIGN KEY (suites) REFERENCES public.ledger_documents(sha256);
