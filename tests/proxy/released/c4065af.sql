-- What the proxy of c4065af wrote to PostgreSQL, from pg_dump, without the schema's name.
CREATE TABLE keyring (
    id bigint NOT NULL,
    wrapped_key bytea NOT NULL
);
ALTER TABLE keyring ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME keyring_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE lanes (
    lane text NOT NULL,
    due_at double precision NOT NULL,
    holder text
);
CREATE TABLE migrations (
    version integer NOT NULL,
    applied_at double precision NOT NULL
);
CREATE TABLE outbox (
    id bigint NOT NULL,
    session text NOT NULL,
    lane text NOT NULL,
    kind text NOT NULL,
    text bytea,
    received_at double precision NOT NULL,
    state text DEFAULT 'pending'::text NOT NULL,
    attempts integer DEFAULT 0 NOT NULL,
    last_error text
);
ALTER TABLE outbox ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME outbox_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE sessions (
    id text NOT NULL,
    session_id text NOT NULL,
    superseded integer DEFAULT 0 NOT NULL,
    customer text NOT NULL,
    sealed_key bytea NOT NULL,
    token text NOT NULL,
    conversation_id text,
    lane text,
    intro bytea,
    state text NOT NULL,
    stop_reason text,
    created_at double precision NOT NULL,
    active_at double precision NOT NULL,
    ended_at double precision,
    check_at double precision,
    weight integer DEFAULT 0 NOT NULL
);
INSERT INTO keyring OVERRIDING SYSTEM VALUE VALUES (1, '\x7d21318a61db45c91e93317a7a14127d0137faa53c664d0a32cad54ca4973e69b9c8ece6b074112d9eb5ef50536d6437b476f17cc044081384db72037ed18122ec8f55e109d551f009b20209eb');
INSERT INTO lanes VALUES ('40f9322d6dfec0ae35adcb3369879651', 1798144600.4896007, NULL);
INSERT INTO lanes VALUES ('8054f13e0d58394ac1f3cd5f5addfa76', 1798144600.5301576, NULL);
INSERT INTO migrations VALUES (1, 1798144600.194204);
INSERT INTO migrations VALUES (2, 1798144600.194204);
INSERT INTO migrations VALUES (3, 1798144600.194204);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (1, '99ba715b22a97398d4c15d80', 'b3f71f68411678033951481092b7fd07', 'user', '\x44656c6976657265642e', 1798144600.349416, 'delivered', 0, NULL);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (2, '99ba715b22a97398d4c15d80', 'b3f71f68411678033951481092b7fd07', 'completion', NULL, 1798144600.36086, 'delivered', 0, NULL);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (3, '40eaa79df86995589da3a45d', '40f9322d6dfec0ae35adcb3369879651', 'user', '\x53656e74206265666f72652e', 1798144600.388635, 'delivered', 0, NULL);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (5, '40eaa79df86995589da3a45d', '40f9322d6dfec0ae35adcb3369879651', 'avatar', '\x4e65787420646f6f722e', 1798144600.403471, 'pending', 0, NULL);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (4, '40eaa79df86995589da3a45d', '40f9322d6dfec0ae35adcb3369879651', 'user', '\x4fc3b920657374206c6120626f756c616e6765726965203f20f09fa596', 1798144600.397295, 'pending', 1, 'The backend answered with status 503.');
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (7, 'd70949189bf28fd711e0be41', '8054f13e0d58394ac1f3cd5f5addfa76', 'completion', NULL, 1798144600.427206, 'pending', 0, NULL);
INSERT INTO outbox OVERRIDING SYSTEM VALUE VALUES (6, 'd70949189bf28fd711e0be41', '8054f13e0d58394ac1f3cd5f5addfa76', 'user', '\x476f6f646279652e', 1798144600.421649, 'pending', 1, 'The backend answered with status 503.');
INSERT INTO sessions VALUES ('99ba715b22a97398d4c15d80', 'session-1', 0, 'fac7d17243b91462c3b8cb3cc06bc8e0', '\x01d0a03fb474d71e2117770699b18b3489771659e04b9a332f78b18a792abe4505e50ba99951659ce477ce2ce3515fb8', '6e11a76b7fe0f5174776f0a826a130ec', 'done', 'b3f71f68411678033951481092b7fd07', '\x48656c6c6f2066726f6d20616c6963652e', 'ended', NULL, 1798144600.333342, 1798144600.349416, 1798144600.36086, NULL, 76);
INSERT INTO sessions VALUES ('40eaa79df86995589da3a45d', 'session-2', 0, 'fac7d17243b91462c3b8cb3cc06bc8e0', '\x015af310e8af3cbb6e8d25d83c8c4c06ffa47553ac612cb1fd00b0ece5988f894272d72060210a3e647aa7cc1a22af9e', '727df2e5408ff4aa6f7b5ec972d314e3', 'running', '40f9322d6dfec0ae35adcb3369879651', '\x48656c6c6f2066726f6d20616c6963652e', 'active', NULL, 1798144600.380395, 1798144600.403471, NULL, 1798144660.385744, 261);
INSERT INTO sessions VALUES ('d70949189bf28fd711e0be41', 'session-3', 0, '91a5aebe3e867c8aa60dff8f924ed256', '\x013016fa3dc8f640df95a7e9e2cb7f62a6ccb1fbde7a56faedc7cab427dfd8c92341694977e912c599af569d7b0bab95', '77f3e0d8b2b24ffd3cf39c3ce895f6dc', 'stopped', '8054f13e0d58394ac1f3cd5f5addfa76', '\x48656c6c6f2066726f6d20626f622e', 'ended', NULL, 1798144600.412202, 1798144600.421649, 1798144600.427206, NULL, 74);
INSERT INTO sessions VALUES ('da4756e2aef64a77b8dbc365', 'session-4', 0, 'fac7d17243b91462c3b8cb3cc06bc8e0', '\x0197f31f0ddacd4926246318a917db245efe8c6f4a0312f8c4cb96ff8196be5618c631874e3e70f3d3f7ab98c826d06f', '7cfd4ab90e5af72188d0cc9fcc4f7abf', 'starting', 'b627b8e9aa38460d05f43331148c7af4', '\x48656c6c6f2066726f6d20616c6963652e', 'starting', NULL, 1798144600.437762, 1798144600.437762, NULL, 1798144640.440377, 0);
INSERT INTO sessions VALUES ('6d21dbc34346a0d45ed4e9b2', 'session-5', 0, 'fac7d17243b91462c3b8cb3cc06bc8e0', '\x013731bc76dc418102400754ec288e02e40ee5def9f18e9eead9490bd8a360288e638b993f1a7dcc776fae829847e3ee', 'e5e4adb92bc24cb5ef821ea6fe58d54c', 'unused', '365a6c6029b877cad176281e4efbfa36', '\x48656c6c6f2066726f6d20616c6963652e', 'created', NULL, 1798144600.44696, 1798144600.44696, NULL, 1798155400.44696, 0);
SELECT pg_catalog.setval('keyring_id_seq', 1, true);
SELECT pg_catalog.setval('outbox_id_seq', 7, true);
ALTER TABLE ONLY keyring
    ADD CONSTRAINT keyring_pkey PRIMARY KEY (id);
ALTER TABLE ONLY lanes
    ADD CONSTRAINT lanes_pkey PRIMARY KEY (lane);
ALTER TABLE ONLY migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY outbox
    ADD CONSTRAINT outbox_pkey PRIMARY KEY (id);
ALTER TABLE ONLY sessions
    ADD CONSTRAINT sessions_pkey PRIMARY KEY (id);
CREATE INDEX lanes_by_due ON lanes USING btree (due_at);
CREATE INDEX outbox_by_session ON outbox USING btree (session, id);
CREATE INDEX outbox_failed ON outbox USING btree (id) WHERE (state = 'failed'::text);
CREATE INDEX outbox_pending ON outbox USING btree (lane, id) WHERE (state = 'pending'::text);
CREATE INDEX sessions_by_check ON sessions USING btree (check_at) WHERE (check_at IS NOT NULL);
CREATE INDEX sessions_by_customer ON sessions USING btree (customer, created_at);
CREATE INDEX sessions_by_end ON sessions USING btree (ended_at) WHERE (ended_at IS NOT NULL);
CREATE UNIQUE INDEX sessions_by_id ON sessions USING btree (session_id) WHERE (superseded = 0);
CREATE INDEX sessions_by_token ON sessions USING btree (token);
CREATE INDEX sessions_live ON sessions USING btree (customer) WHERE (state = ANY (ARRAY['starting'::text, 'active'::text]));
ALTER TABLE ONLY outbox
    ADD CONSTRAINT outbox_session_fkey FOREIGN KEY (session) REFERENCES sessions(id) ON DELETE CASCADE;
