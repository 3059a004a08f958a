/** Where `rdfm-mgmt` keeps a group's name. */
export const groupNameKey = 'rdfm.group.name';
