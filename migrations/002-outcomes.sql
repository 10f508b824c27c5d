-- Outcomes, senders, and hellos over TCP and Google QUIC. In the same transaction, the program names the senders of
-- the records that are there.

-- How the capture was read, which says whether reading it again would find more.
ALTER TABLE captures ADD COLUMN read_format INTEGER NOT NULL DEFAULT 1;
ALTER TABLE captures ADD COLUMN read_tcp INTEGER NOT NULL DEFAULT 0;
ALTER TABLE captures ADD COLUMN read_gquic INTEGER NOT NULL DEFAULT 0;
ALTER TABLE captures ADD COLUMN first_time_ns TEXT; -- of its first frame, of any kind; text, so that it is read exactly
CREATE INDEX captures_with_tcp ON captures (id) WHERE read_tcp;

ALTER TABLE shapes ADD COLUMN profile2 TEXT;
ALTER TABLE shapes ADD COLUMN tags TEXT;            -- JSON: those of a Google QUIC hello
CREATE INDEX shapes_by_profile2 ON shapes (profile2);

-- These are NULL until the capture has been read in this format. Bit 512 of flags is new too: the server's side was seen.
ALTER TABLE records ADD COLUMN outcome TEXT;
ALTER TABLE records ADD COLUMN icmp_error TEXT;
ALTER TABLE records ADD COLUMN icmp_from TEXT;
ALTER TABLE records ADD COLUMN handshake_ms REAL;
ALTER TABLE records ADD COLUMN retransmissions INTEGER;
ALTER TABLE records ADD COLUMN transport TEXT;      -- NULL for QUIC
ALTER TABLE records ADD COLUMN fell_back INTEGER;   -- NULL unless TCP was read too
ALTER TABLE records ADD COLUMN packing TEXT;        -- how the hello was put in packets
ALTER TABLE records ADD COLUMN sender_id INTEGER;
ALTER TABLE records ADD COLUMN token_length INTEGER; -- NULL without a token

ALTER TABLE decrypted ADD COLUMN inner_sni TEXT;
ALTER TABLE decrypted ADD COLUMN inner_alpn TEXT;   -- JSON

-- The software that sent a hello. Many records share one.
CREATE TABLE senders (
  id INTEGER PRIMARY KEY,
  rules INTEGER NOT NULL,         -- the version of the rules that named it
  stack TEXT,
  tls_library TEXT,
  imitates TEXT,
  evidence TEXT NOT NULL          -- JSON: sentences
);
CREATE INDEX senders_by_evidence ON senders (evidence);

-- With trusted_schema = OFF, some releases of SQLite allow json_each in a view, but no other JSON function.
DROP VIEW handshakes;
DROP VIEW transport_parameters;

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
  CASE WHEN r.transport IS NOT 'tcp' THEN printf('0x%08x', r.version) END AS quic_version,
  CASE WHEN r.transport IS NOT 'tcp' THEN lower(hex(r.dcid)) END AS dcid,
  CASE WHEN r.transport IS NOT 'tcp' THEN lower(hex(r.scid)) END AS scid,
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
  (SELECT atom FROM json_each(r.close) WHERE key = 'by') AS closed_by,
  (SELECT atom FROM json_each(r.close) WHERE key = 'code') AS close_code,
  (SELECT atom FROM json_each(r.close) WHERE key = 'alert') AS close_alert,
  (SELECT atom FROM json_each(r.close) WHERE key = 'reason') AS close_reason,
  d.negotiated_alpn,
  d.server_transport_parameters,
  d.certificate_names,
  d.certificate_issuer,
  d.certificate_expires,
  d.h3_settings,
  c.sensor,
  r.capture_id,
  r.time_ns,
  r.outcome,
  r.icmp_error,
  r.icmp_from,
  r.handshake_ms,
  r.retransmissions,
  w.stack,
  w.tls_library,
  w.imitates,
  coalesce(w.evidence, '[]') AS stack_evidence,
  s.profile2,
  coalesce(r.transport, 'quic') AS transport,
  r.fell_back,
  d.inner_sni,
  d.inner_alpn
FROM records r
JOIN captures c ON c.id = r.capture_id
JOIN server_names n ON n.id = r.name_id
JOIN shapes s ON s.id = r.shape_id
LEFT JOIN senders w ON w.id = r.sender_id
LEFT JOIN decrypted d ON d.handshake_id = r.id;

CREATE VIEW transport_parameters AS
SELECT entry.handshake_id, entry.position, entry.code, coalesce(known.name, printf('0x%02x', entry.code)) AS name, entry.value
FROM (
  SELECT
    r.id AS handshake_id,
    item.key AS position,
    CASE item.type WHEN 'array' THEN (SELECT atom FROM json_each(item.value) WHERE key = 0) ELSE shared.code END AS code,
    CASE
      WHEN item.type != 'array' THEN shared.value
      WHEN NOT EXISTS (SELECT 1 FROM json_each(item.value) WHERE key = 2)
        THEN (SELECT part.value FROM json_each(item.value) part WHERE part.key = 1)
      ELSE printf(
        '{"chosen_version":"0x%08x","available_versions":[%s]}',
        (SELECT atom FROM json_each(item.value) WHERE key = 1),
        (SELECT group_concat(printf('"0x%08x"', atom)) FROM json_each(item.value, '$[2]')))
    END AS value
  FROM records r, json_each(r.parameters) item
  LEFT JOIN shape_parameters shared ON shared.shape_id = r.shape_id AND shared.slot = item.value
) entry
LEFT JOIN code_names known ON known.kind = 'transport_parameter' AND known.code = entry.code;
