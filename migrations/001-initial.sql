-- The views at the end are the public interface. The tables are laid out for size and speed, and may change.

CREATE TABLE captures (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT NOT NULL,
  path TEXT,                      -- absolute; NULL for a pipe
  sensor TEXT,
  format TEXT NOT NULL,
  state TEXT NOT NULL CHECK (state IN ('partial', 'complete')),
  ingested_at TEXT NOT NULL,
  bytes INTEGER NOT NULL,
  origin TEXT NOT NULL,           -- a hash of the first frame, shared with all that the file grows into
  frames INTEGER NOT NULL,        -- how far it has been read
  digest TEXT NOT NULL            -- of those frames
);
CREATE INDEX captures_by_origin ON captures (origin);

-- Each length at which a capture was ingested whole, so that an older copy of a grown file is known too.
CREATE TABLE capture_checkpoints (
  capture_id INTEGER NOT NULL,
  frames INTEGER NOT NULL,
  digest TEXT NOT NULL,
  PRIMARY KEY (capture_id, frames)
) WITHOUT ROWID;

-- Places in a capture's file from which it can be read on, so that `show` need not start at the beginning.
CREATE TABLE capture_bookmarks (
  capture_id INTEGER NOT NULL,
  frames INTEGER NOT NULL,        -- how many come before it
  offset INTEGER NOT NULL,
  preamble INTEGER NOT NULL,      -- the length of the headers before the first frame
  stamp TEXT NOT NULL,            -- the file's inode, size and times when it was read
  PRIMARY KEY (capture_id, frames)
) WITHOUT ROWID;

CREATE TABLE capture_counters (
  capture_id INTEGER NOT NULL,
  code TEXT NOT NULL,
  detail TEXT NOT NULL,
  count INTEGER NOT NULL,
  first INTEGER,
  PRIMARY KEY (capture_id, code, detail)
) WITHOUT ROWID;

CREATE TABLE server_names (
  id INTEGER PRIMARY KEY,
  name TEXT,                      -- as sent
  host_key TEXT                   -- normalized and reversed, so that a suffix is a range of the index
);
CREATE UNIQUE INDEX server_names_by_key ON server_names (host_key, name);
INSERT INTO server_names VALUES (0, NULL, NULL);

-- What many hellos share. Lists are JSON arrays.
CREATE TABLE shapes (
  id INTEGER PRIMARY KEY,
  digest BLOB NOT NULL UNIQUE,
  profile TEXT,
  ja4 TEXT,
  ja4_r TEXT,
  alpn TEXT NOT NULL,
  cipher_suites TEXT NOT NULL,
  supported_groups TEXT NOT NULL,
  key_shares TEXT NOT NULL,
  signature_algorithms TEXT NOT NULL,
  tls_versions TEXT NOT NULL,
  user_agent TEXT,
  resumption INTEGER NOT NULL,
  early_data INTEGER NOT NULL,
  ech_offered INTEGER NOT NULL,
  pq_offered INTEGER NOT NULL
);

CREATE TABLE shape_parameters (
  shape_id INTEGER NOT NULL,
  slot INTEGER NOT NULL,
  code INTEGER NOT NULL,
  value,                          -- an integer or text
  PRIMARY KEY (shape_id, slot)
) WITHOUT ROWID;

CREATE TABLE records (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  capture_id INTEGER NOT NULL,
  frame INTEGER NOT NULL,
  packet_offset INTEGER NOT NULL, -- of the first packet in its datagram
  name_id INTEGER NOT NULL,
  shape_id INTEGER NOT NULL,
  time_ns INTEGER,
  time_digits INTEGER NOT NULL,
  client_ip TEXT NOT NULL,
  client_port INTEGER NOT NULL,
  server_ip TEXT NOT NULL,
  server_port INTEGER NOT NULL,
  version INTEGER NOT NULL,
  dcid BLOB NOT NULL,
  scid BLOB NOT NULL,
  client_random BLOB,
  status TEXT NOT NULL,
  ja3 BLOB,
  extensions TEXT NOT NULL,       -- JSON: codes in wire order
  parameters TEXT NOT NULL,       -- JSON, in wire order: a slot of the shape, or [code, value] where the value varies;
                                  -- version_information is [code, chosen version, [available versions]]
  flags INTEGER NOT NULL,         -- the bits are named in the handshakes view
  datagram_size INTEGER NOT NULL,
  crypto_frames INTEGER NOT NULL,
  crypto_packets INTEGER NOT NULL,
  response_ms REAL,
  negotiated_version INTEGER,
  server_scid BLOB,
  chosen_suite INTEGER,
  chosen_group INTEGER,
  close TEXT,                     -- JSON: by, code, alert, reason
  findings TEXT,                  -- JSON: ids
  frames TEXT NOT NULL            -- JSON: each of its frame numbers, less `frame`
);
CREATE UNIQUE INDEX records_by_place ON records (capture_id, frame, packet_offset);
CREATE INDEX records_by_time ON records (time_ns);
-- These two cover `top` and `clients`, which then never read the table.
CREATE INDEX records_by_name ON records (name_id, shape_id, capture_id, time_ns);
CREATE INDEX records_by_shape ON records (shape_id, capture_id, time_ns);

-- Apart from records, so that a scan of those does not wade through these.
CREATE TABLE raw_hellos (
  handshake_id INTEGER PRIMARY KEY,
  hello BLOB NOT NULL
);

-- What a key log revealed. The secrets themselves are never stored.
CREATE TABLE decrypted (
  handshake_id INTEGER PRIMARY KEY,
  negotiated_alpn TEXT,
  server_transport_parameters TEXT,
  certificate_names TEXT,
  certificate_issuer TEXT,
  certificate_expires TEXT,
  h3_settings TEXT
);

CREATE TABLE labels (
  profile TEXT PRIMARY KEY,
  label TEXT NOT NULL UNIQUE COLLATE NOCASE
) WITHOUT ROWID;

-- Filled from the program's registries whenever it writes.
CREATE TABLE code_names (
  kind TEXT NOT NULL,
  code INTEGER NOT NULL,
  name TEXT NOT NULL,
  PRIMARY KEY (kind, code)
) WITHOUT ROWID;

CREATE VIEW handshakes AS
SELECT
  r.id,
  c.name AS capture,
  r.frame,
  strftime('%Y-%m-%dT%H:%M:%S', r.time_ns / 1000000000, 'unixepoch')
    || substr(printf('.%09d', r.time_ns % 1000000000), 1, r.time_digits + (r.time_digits > 0)) || 'Z' AS time,
  r.client_ip,
  r.client_port,
  r.server_ip,
  r.server_port,
  printf('0x%08x', r.version) AS quic_version,
  lower(hex(r.dcid)) AS dcid,
  lower(hex(r.scid)) AS scid,
  nullif(lower(hex(r.client_random)), '') AS client_random,
  r.status,
  n.name AS sni,
  nullif(lower(hex(r.ja3)), '') AS ja3,
  s.ja4,
  s.ja4_r,
  s.profile,
  r.flags & 1 > 0 AS token,
  s.resumption,
  r.flags & 2 > 0 AS zero_rtt,
  s.ech_offered,
  s.pq_offered,
  r.flags & 4 > 0 AS answered,
  r.response_ms,
  r.flags & 8 > 0 AS retry,
  r.flags & 16 > 0 AS hello_retry,
  r.flags & 32 > 0 AS version_negotiation,
  CASE WHEN r.negotiated_version NOTNULL THEN printf('0x%08x', r.negotiated_version) END AS negotiated_version,
  CASE WHEN r.server_scid NOTNULL THEN lower(hex(r.server_scid)) END AS server_scid,
  CASE WHEN r.chosen_suite NOTNULL THEN coalesce(
    (SELECT name FROM code_names WHERE kind = 'cipher_suite' AND code = r.chosen_suite),
    printf('0x%04x', r.chosen_suite)) END AS chosen_suite,
  CASE WHEN r.chosen_group NOTNULL THEN coalesce(
    (SELECT name FROM code_names WHERE kind = 'group' AND code = r.chosen_group),
    printf('0x%04x', r.chosen_group)) END AS chosen_group,
  r.flags & 64 > 0 AS pq_chosen,
  r.flags & 128 > 0 AS resumed,
  r.flags & 256 > 0 AS crypto_scrambled,
  json_extract(r.close, '$.by') AS closed_by,
  json_extract(r.close, '$.code') AS close_code,
  json_extract(r.close, '$.alert') AS close_alert,
  json_extract(r.close, '$.reason') AS close_reason,
  d.negotiated_alpn,
  d.server_transport_parameters,
  d.certificate_names,
  d.certificate_issuer,
  d.certificate_expires,
  d.h3_settings,
  c.sensor,
  r.capture_id,
  r.time_ns
FROM records r
JOIN captures c ON c.id = r.capture_id
JOIN server_names n ON n.id = r.name_id
JOIN shapes s ON s.id = r.shape_id
LEFT JOIN decrypted d ON d.handshake_id = r.id;

CREATE VIEW alpns AS
SELECT r.id AS handshake_id, item.key AS position, item.value AS protocol
FROM records r JOIN shapes s ON s.id = r.shape_id, json_each(s.alpn) item;

CREATE VIEW cipher_suites AS
SELECT r.id AS handshake_id, item.key AS position, item.value AS code, known.name
FROM records r JOIN shapes s ON s.id = r.shape_id, json_each(s.cipher_suites) item
LEFT JOIN code_names known ON known.kind = 'cipher_suite' AND known.code = item.value;

CREATE VIEW extensions AS
SELECT r.id AS handshake_id, item.key AS position, item.value AS code, known.name
FROM records r, json_each(r.extensions) item
LEFT JOIN code_names known ON known.kind = 'extension' AND known.code = item.value;

CREATE VIEW transport_parameters AS
SELECT entry.handshake_id, entry.position, entry.code, coalesce(known.name, printf('0x%02x', entry.code)) AS name, entry.value
FROM (
  SELECT
    r.id AS handshake_id,
    item.key AS position,
    CASE item.type WHEN 'array' THEN json_extract(item.value, '$[0]') ELSE shared.code END AS code,
    CASE
      WHEN item.type != 'array' THEN shared.value
      WHEN json_array_length(item.value) = 2 THEN json_extract(item.value, '$[1]')
      ELSE json_object(
        'chosen_version', printf('0x%08x', json_extract(item.value, '$[1]')),
        'available_versions', json((SELECT json_group_array(printf('0x%08x', value)) FROM json_each(item.value, '$[2]'))))
    END AS value
  FROM records r, json_each(r.parameters) item
  LEFT JOIN shape_parameters shared ON shared.shape_id = r.shape_id AND shared.slot = item.value
) entry
LEFT JOIN code_names known ON known.kind = 'transport_parameter' AND known.code = entry.code;

CREATE VIEW findings AS
SELECT r.id AS handshake_id, item.value AS finding
FROM records r, json_each(r.findings) item;
