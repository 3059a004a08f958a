import { fleet } from '../support/mesh.js';

export const kinds = (mesh) => mesh.waves.map(({ kind }) => kind);
export const all = (count, value) => Array(count).fill(value);
export const everyNode = (count, options) => fleet(count, all(count, options));
export const inWave = (mesh, number, matches) => (event) => mesh.waves.length === number && matches(event);
