// chdb, the ClickHouse engine as a library, behind as much of ClickHouse's HTTP interface as quicsift uses.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { text } from "node:stream/consumers";

const [chdb, folder, port] = process.argv.slice(2);
const { Session } = createRequire(import.meta.url)(chdb);
const session = new Session(folder);

createServer(async (request, response) => {
  const {
    query = "",
    query_id,
    default_format = "TSV",
    database,
    ...settings
  } = Object.fromEntries(new URL(request.url, "http://host").searchParams);
  const sql = `${query}\n${await text(request)}`.trim();
  try {
    for (const [name, value] of Object.entries(settings)) session.query(`SET ${name} = ${value}`);
    response.end(session.query(sql, default_format));
  } catch (error) {
    response.writeHead(500).end(error.message);
  } finally {
    for (const name of Object.keys(settings)) session.query(`SET ${name} = DEFAULT`);
  }
}).listen(Number(port), "127.0.0.1");
