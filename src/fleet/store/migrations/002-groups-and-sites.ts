import { type Migration, partOf, required, tableWithId } from './columns.js';

export const addGroupsAndSites: Migration = async (db, dialect) => {
  const deviceColumns = ['mac_address', 'public_key', 'metadata'];
  const statements = [
    ...deviceColumns.map((name) => db.schema.alterTable('devices').addColumn(name, 'text')),
    db.schema.createIndex('devices_mac_address').unique().on('devices').column('mac_address'),
    tableWithId(db, dialect, 'groups')
      .addColumn('created_at', 'bigint', required)
      .addColumn('metadata', 'text', required)
      .addColumn('policy', 'text', required)
      .addColumn('priority', 'integer', required)
      .addColumn('revision', 'integer', (column) => column.notNull().defaultTo(0))
      .addColumn('rollout_rules', 'text'),
    db.schema
      .createTable('group_devices')
      .addColumn('group_id', 'integer', partOf('groups'))
      .addColumn('device_id', 'integer', partOf('devices'))
      .addPrimaryKeyConstraint('group_devices_key', ['group_id', 'device_id']),
    db.schema.createIndex('group_devices_device').on('group_devices').column('device_id'),
    db.schema
      .createTable('group_packages')
      .addColumn('group_id', 'integer', partOf('groups'))
      .addColumn('package_id', 'integer', (column) => column.references('packages.id'))
      .addPrimaryKeyConstraint('group_packages_key', ['group_id', 'package_id']),
    tableWithId(db, dialect, 'registrations')
      .addColumn('mac_address', 'text', required)
      .addColumn('public_key', 'text', required)
      .addColumn('metadata', 'text', required)
      .addColumn('last_appeared', 'bigint', required),
    db.schema.createIndex('registrations_mac_address').on('registrations').column('mac_address'),
    db.schema.createIndex('registrations_last_appeared').on('registrations').column('last_appeared'),
    db.schema
      .createTable('permissions')
      .addColumn('user_id', 'text', required)
      .addColumn('resource', 'text', required)
      .addColumn('resource_id', 'integer', required)
      .addPrimaryKeyConstraint('permissions_key', ['user_id', 'resource', 'resource_id']),
    db.schema
      .createTable('secrets')
      .addColumn('name', 'text', (column) => column.primaryKey())
      .addColumn('value', 'text', required),
    db.schema.alterTable('jobs').addColumn('group_id', 'integer'),
    db.schema
      .createTable('sites')
      .addColumn('name', 'text', (column) => column.primaryKey())
      .addColumn('gateway', 'text')
      .addColumn('heard_at', 'bigint')
      .addColumn('delivered', 'bigint', required),
  ];
  for (const statement of statements) await statement.execute();
};
