-- A small warehouse as schema 0001 made it. It stands for users' warehouses, so it never changes.
CREATE FUNCTION public.ledger_refuse_change() RETURNS trigger
    LANGUAGE plpgsql
    AS $$ BEGIN RAISE EXCEPTION 'The ledger is append-only: run the day again to make a new revision.'; END $$;
CREATE TABLE public.ledger_component_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    component text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL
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
    dof integer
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
    d.component
   FROM (public.ledger_revisions r
     JOIN public.ledger_component_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text))))));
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
CREATE TABLE public.ledger_field_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL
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
    r.revision
   FROM (public.ledger_revisions r
     JOIN public.ledger_field_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text))))));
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
CREATE TABLE public.ledger_compositions (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    stream text NOT NULL,
    component text NOT NULL,
    measured double precision,
    reconciled double precision,
    uncertainty double precision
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
    extracted text NOT NULL,
    checked text NOT NULL
);
CREATE TABLE public.ledger_owner_allocations (
    revision_id bigint NOT NULL,
    line integer NOT NULL,
    product text NOT NULL,
    field text NOT NULL,
    owner text NOT NULL,
    quantity numeric NOT NULL,
    uncertainty double precision,
    method text NOT NULL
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
    ran_from text NOT NULL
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
    d.owner
   FROM (public.ledger_revisions r
     JOIN public.ledger_owner_allocations d ON ((d.revision_id = r.id)))
  WHERE ((r.status <> 'held'::text) AND (NOT (EXISTS ( SELECT 1
           FROM public.ledger_revisions later
          WHERE ((later.asset = r.asset) AND (later.day = r.day) AND (later.revision > r.revision) AND (later.status <> 'held'::text))))));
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
ALTER TABLE ONLY public.ledger_revisions ALTER COLUMN id SET DEFAULT nextval('public.ledger_revisions_id_seq'::regclass);
ALTER TABLE ONLY public.ledger_runs ALTER COLUMN id SET DEFAULT nextval('public.ledger_runs_id_seq'::regclass);
INSERT INTO public.ledger_component_allocations VALUES (1, 1, 'sales', 'Alpha', 'C1', 60.100, 0.5, 'reconciled');
INSERT INTO public.ledger_component_allocations VALUES (1, 2, 'sales', 'Bravo', 'C1', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_component_allocations VALUES (2, 1, 'sales', 'Alpha', 'C1', 60.100, 0.5, 'reconciled');
INSERT INTO public.ledger_component_allocations VALUES (2, 2, 'sales', 'Bravo', 'C1', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_component_allocations VALUES (3, 1, 'sales', 'Alpha', 'C1', 99.000, 0.5, 'reconciled');
INSERT INTO public.ledger_component_allocations VALUES (3, 2, 'sales', 'Bravo', 'C1', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_compositions VALUES (1, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_compositions VALUES (2, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_compositions VALUES (3, 1, 'alpha', 'C1', 80, 80.5, 0.25);
INSERT INTO public.ledger_documents VALUES ('2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71', '{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-02","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-02","GC-101","C1",100.0]]},"findings":{}}');
INSERT INTO public.ledger_documents VALUES ('96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', 'name: north_sea
');
INSERT INTO public.ledger_documents VALUES ('db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', '{"readings":{"columns":{"day":"date","tag":"str","value":"float64","uncertainty":"float64","problem":"str"},"rows":[["2025-03-01","FT-101",61.0,null,""]]},"analyses":{"columns":{"day":"date","tag":"str","component":"str","value":"float64"},"rows":[["2025-03-01","GC-101","C1",100.0]]},"findings":{}}');
INSERT INTO public.ledger_field_allocations VALUES (1, 1, 'sales', 'Alpha', 60.100, 0.5, 'reconciled');
INSERT INTO public.ledger_field_allocations VALUES (1, 2, 'sales', 'Bravo', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_field_allocations VALUES (2, 1, 'sales', 'Alpha', 60.100, 0.5, 'reconciled');
INSERT INTO public.ledger_field_allocations VALUES (2, 2, 'sales', 'Bravo', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_field_allocations VALUES (3, 1, 'sales', 'Alpha', 99.000, 0.5, 'reconciled');
INSERT INTO public.ledger_field_allocations VALUES (3, 2, 'sales', 'Bravo', 40.200, NULL, 'reconciled');
INSERT INTO public.ledger_findings VALUES (1, 1, 'ambiguous', 'FT-101', 'One of three reads high.', 4.5, 0.5, '["FT-102", "FT-103"]', false);
INSERT INTO public.ledger_findings VALUES (2, 1, 'ambiguous', 'FT-101', 'One of three reads high.', 4.5, 0.5, '["FT-102", "FT-103"]', false);
INSERT INTO public.ledger_findings VALUES (3, 1, 'infeasible', 'plant', 'The plant would run backwards.', NULL, NULL, '[]', true);
INSERT INTO public.ledger_flows VALUES (1, 1, 'alpha', 61, 60.1, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (1, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_flows VALUES (2, 1, 'alpha', 61, 60.1, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (2, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_flows VALUES (3, 1, 'alpha', 61, 99, 0.4, 1.5);
INSERT INTO public.ledger_flows VALUES (3, 2, 'vent', NULL, NULL, NULL, NULL);
INSERT INTO public.ledger_inputs VALUES (1, '2025-03-01', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO public.ledger_inputs VALUES (1, '2025-03-02', '2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71', '2ba8e3fb7758fcfa313e8b32d7b50f1ffa20b8e8c12b0faec12eb1cb819b3e71');
INSERT INTO public.ledger_inputs VALUES (2, '2025-03-01', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97', 'db7d99646ea5caf4b272455abb4dacada7356a455d12cdab171e3d39c0264a97');
INSERT INTO public.ledger_revisions VALUES (1, 'north_sea', '2025-03-01', 1, 1, 'allocated', false, 't', 1.25, 2);
INSERT INTO public.ledger_revisions VALUES (2, 'north_sea', '2025-03-02', 1, 1, 'backup', true, 't', 1.25, 2);
INSERT INTO public.ledger_revisions VALUES (3, 'north_sea', '2025-03-01', 2, 2, 'held', false, 't', 1.25, 2);
INSERT INTO public.ledger_runs VALUES (1, '96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', '0.1.0', '2026-12-20 01:04:46.431569+00', 'ada', 'a test');
INSERT INTO public.ledger_runs VALUES (2, '96a11c5b77a28dff06e5c9934e035858fc239db72131055eb4c3b5761305f9ae', '0.1.0', '2026-12-20 01:04:46.484805+00', 'ada', 'a test');
INSERT INTO public.ledger_schema VALUES ('0001');
INSERT INTO public.ledger_splits VALUES (1, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_splits VALUES (2, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_splits VALUES (3, 1, 'pipeline', 'alpha', 'weighted', 0.6, 0.01, NULL);
INSERT INTO public.ledger_totals VALUES (1, 1, 'sales', 100.300);
INSERT INTO public.ledger_totals VALUES (2, 1, 'sales', 100.300);
INSERT INTO public.ledger_totals VALUES (3, 1, 'sales', 139.200);
SELECT pg_catalog.setval('public.ledger_revisions_id_seq', 3, true);
SELECT pg_catalog.setval('public.ledger_runs_id_seq', 2, true);
ALTER TABLE ONLY public.ledger_component_allocations
    ADD CONSTRAINT ledger_component_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_compositions
    ADD CONSTRAINT ledger_compositions_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_documents
    ADD CONSTRAINT ledger_documents_pkey PRIMARY KEY (sha256);
ALTER TABLE ONLY public.ledger_field_allocations
    ADD CONSTRAINT ledger_field_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_findings
    ADD CONSTRAINT ledger_findings_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_flows
    ADD CONSTRAINT ledger_flows_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT ledger_inputs_pkey PRIMARY KEY (run_id, day);
ALTER TABLE ONLY public.ledger_owner_allocations
    ADD CONSTRAINT ledger_owner_allocations_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT ledger_revisions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_runs
    ADD CONSTRAINT ledger_runs_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.ledger_schema
    ADD CONSTRAINT ledger_schema_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.ledger_splits
    ADD CONSTRAINT ledger_splits_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.ledger_totals
    ADD CONSTRAINT ledger_totals_pkey PRIMARY KEY (revision_id, line);
ALTER TABLE ONLY public.staged_batches
    ADD CONSTRAINT staged_batches_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT uq_ledger_revisions UNIQUE (asset, day, revision);
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_component_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_compositions FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_documents FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_field_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_findings FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_flows FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_inputs FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_owner_allocations FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_revisions FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_runs FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_splits FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
CREATE TRIGGER append_only BEFORE DELETE OR UPDATE OR TRUNCATE ON public.ledger_totals FOR EACH STATEMENT EXECUTE FUNCTION public.ledger_refuse_change();
ALTER TABLE ONLY public.ledger_runs
    ADD CONSTRAINT fk_asset_file FOREIGN KEY (asset_file) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_checked FOREIGN KEY (checked) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_extracted FOREIGN KEY (extracted) REFERENCES public.ledger_documents(sha256);
ALTER TABLE ONLY public.ledger_component_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_compositions
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_field_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_findings
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_flows
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_owner_allocations
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_splits
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_totals
    ADD CONSTRAINT fk_revision_id FOREIGN KEY (revision_id) REFERENCES public.ledger_revisions(id);
ALTER TABLE ONLY public.ledger_inputs
    ADD CONSTRAINT fk_run_id FOREIGN KEY (run_id) REFERENCES public.ledger_runs(id);
ALTER TABLE ONLY public.ledger_revisions
    ADD CONSTRAINT fk_run_id FOREIGN KEY (run_id) REFERENCES public.ledger_runs(id);
