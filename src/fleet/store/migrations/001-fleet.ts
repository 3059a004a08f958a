import { sql } from 'kysely';
import { type Migration, partOf, required, tableWithId } from './columns.js';

export const createFleet: Migration = async (db, dialect) => {
  const table = (name: string): ReturnType<typeof tableWithId> => tableWithId(db, dialect, name);
  const statements = [
    table('packages')
      .addColumn('created_at', 'bigint', required)
      .addColumn('file_name', 'text', required)
      .addColumn('sha256', 'text', required)
      .addColumn('size', 'bigint', required)
      .addColumn('version', 'text')
      .addColumn('metadata', 'text', required)
      .addColumn('inspection', 'text', required),
    table('devices')
      .addColumn('kind', 'text', required)
      .addColumn('name', 'text', required)
      .addColumn('connection', 'text')
      .addColumn('site', 'text')
      .addColumn('distributor_id', 'integer', partOf('devices'))
      .addColumn('address', 'integer')
      .addColumn('mesh', 'text')
      .addColumn('version', 'text')
      .addColumn('seen_at', 'bigint')
      .addUniqueConstraint('devices_address', ['distributor_id', 'address']),
    table('sightings')
      .addColumn('device_id', 'integer', partOf('devices'))
      .addColumn('version', 'text', required)
      .addColumn('at', 'bigint', required)
      .addColumn('job_id', 'integer'),
    // Jobs name their devices and packages without a constraint, so that history outlives those.
    table('jobs')
      .addColumn('kind', 'text', required)
      .addColumn('state', 'text', required)
      .addColumn('stopping', 'text')
      .addColumn('device_id', 'integer', required)
      .addColumn('held_device_id', 'integer', (column) => column.unique())
      .addColumn('package_id', 'integer')
      .addColumn('version', 'text')
      .addColumn('request', 'text', required)
      .addColumn('request_digest', 'text', required)
      .addColumn('idempotency_key', 'text', (column) => column.unique())
      .addColumn('retry_of', 'integer')
      .addColumn('approved', 'integer', required)
      .addColumn('apply_ordered', 'integer', required)
      .addColumn('owner', 'text')
      .addColumn('lease_until', 'bigint')
      .addColumn('created_by', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('started_at', 'bigint')
      .addColumn('finished_at', 'bigint')
      .addColumn('updated_at', 'bigint', required)
      .addColumn('progress', 'text')
      .addColumn('plan', 'text')
      .addColumn('ended', 'text')
      .addColumn('error', 'text'),
    db.schema
      .createTable('job_nodes')
      .addColumn('job_id', 'integer', partOf('jobs'))
      .addColumn('device_id', 'integer', required)
      .addColumn('address', 'integer')
      .addColumn('name', 'text', required)
      .addColumn('offered', 'integer', required)
      .addColumn('phase', 'text', required)
      .addColumn('verdict', 'text', required)
      .addColumn('cause', 'text', required)
      .addColumn('reason', 'text', required)
      .addColumn('next_step', 'text')
      .addColumn('version_before', 'text')
      .addColumn('version_after', 'text')
      .addColumn('updated_at', 'bigint', required)
      .addPrimaryKeyConstraint('job_nodes_key', ['job_id', 'device_id']),
    db.schema
      .createTable('events')
      .addColumn('id', dialect === 'sqlite' ? 'integer' : 'bigint', (column) => column.primaryKey())
      .addColumn('at', 'bigint', required)
      .addColumn('type', 'text', required)
      .addColumn('job_id', 'integer')
      .addColumn('device_id', 'integer')
      .addColumn('node', 'text')
      .addColumn('data', 'text', required),
    db.schema
      .createTable('counters')
      .addColumn('name', 'text', (column) => column.primaryKey())
      .addColumn('value', 'bigint', required),
    table('tokens')
      .addColumn('name', 'text', required)
      .addColumn('hash', 'text', (column) => column.notNull().unique())
      .addColumn('access', 'text', required)
      .addColumn('shell', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('revoked_at', 'bigint'),
    table('audit')
      .addColumn('at', 'bigint', required)
      .addColumn('actor', 'text', required)
      .addColumn('action', 'text', required)
      .addColumn('detail', 'text', required),
    db.schema.createIndex('packages_sha256').on('packages').column('sha256'),
    db.schema.createIndex('sightings_device').on('sightings').columns(['device_id', 'id']),
    db.schema.createIndex('jobs_state').on('jobs').columns(['state', 'id']),
    db.schema.createIndex('job_nodes_address').on('job_nodes').columns(['job_id', 'address']),
    db.schema.createIndex('job_nodes_verdict').on('job_nodes').columns(['job_id', 'verdict']),
    db.schema.createIndex('job_nodes_device').on('job_nodes').columns(['device_id', 'job_id']),
    db.schema.createIndex('events_job').on('events').columns(['job_id', 'id']),
    db.schema.createIndex('events_device').on('events').columns(['device_id', 'id']),
  ];
  for (const statement of statements) await statement.execute();
  await sql`insert into counters (name, value) values ('events', 0)`.execute(db);
};
