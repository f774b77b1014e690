import type { D1Database, D1DatabaseSession, D1PreparedStatement } from "../../core/bindings/d1.js";
import type { Driver, Query, QueryRunner } from "./driver.js";

/** A driver over a real D1 binding. */
export function bindingDriver(binding: D1Database): Driver {
  return {
    ...bindingRunner(binding),
    session(constraintOrBookmark) {
      const session = binding.withSession(constraintOrBookmark);
      return { ...bindingRunner(session), getBookmark: () => session.getBookmark() };
    },
  };
}

function bindingRunner(binding: Pick<D1DatabaseSession, "prepare" | "batch">): QueryRunner {
  const prepare = ({ statement, params }: Query): D1PreparedStatement =>
    binding.prepare(statement).bind(...params);
  return {
    all: (query) => prepare(query).all(),
    first: (query, column) =>
      column === undefined ? prepare(query).first() : prepare(query).first(column),
    raw: (query, columnNames) =>
      columnNames ? prepare(query).raw({ columnNames }) : prepare(query).raw(),
    batch: (queries) => binding.batch(queries.map(prepare)),
  };
}
