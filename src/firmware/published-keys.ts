import { namesKey } from './signatures.js';

const prefixSize = 16;

/**
 * Keys whose private halves are published in mcu-tools/mcuboot and apache/mynewt-artifact, each with
 * the start of its key hash under every digest that it is used with.
 */
const keyHashPrefixes: Record<string, string[]> = {
  "MCUboot's root-rsa-2048.pem": ['fc5701dc6135e1323847bdc40f04d2e5'],
  "MCUboot's root-rsa-3072.pem": ['449793fb65cd7698753d5b3f35fab15f'],
  "MCUboot's root-ec-p256.pem": ['e30466f6b8470c1f29070b17f1e2d3e9', '73590e9134e142c440ef5aa3260dd6e3'],
  "MCUboot's root-ec-p384.pem": ['85b7bd5f5dff9a03a99927adaf6ca6fe'],
  "MCUboot's root-ed25519.pem": ['c1907fa4eac7fae3840a78902b6f0710', 'e3e129b49f1218e18e4614acb2523389'],
  "MCUboot's root-ed25519-2.pem": ['6754edab1e29affef4a05935adecbeb1', 'e11ed22583de283392266b917bd82e88'],
  "MCUboot's root-ed25519-unknown.pem": [
    'b1d87d60173352b9a4808979790fc699',
    '37491781699741ec96e7faaf03c04e70',
  ],
  "MCUboot's boot/cypress/keys/cypress-test-ec-p256.pem": ['bb868a727f0ef75e890a6a52bccd1d93'],
  "MCUboot's samples/zephyr/bad-keys/bad-ec-p256.pem": ['e6c097daf1458d0f8b8d43fc4b4b9d44'],
  "MCUboot's samples/zephyr/bad-keys/bad-rsa-2048.pem": ['e32a93d4ef8c5f4d503642e2cc7c5eec'],
  "MCUboot's testplan/mynewt/key_rsa.pem": ['263e1b46f29ad5add6fc438abbf6bf22'],
  "MCUboot's testplan/mynewt/key_rsa_2.pem": ['6347a153696d6c91eaa335290a611506'],
  "MCUboot's testplan/mynewt/key_ec.pem": ['64cf53d13dc8784425001af1dd51799e'],
  "MCUboot's testplan/mynewt/key_ec_2.pem": ['53730935377f0650b22361f542f5bea7'],
  "MCUboot's testplan/mynewt/key_ec256.pem": ['6dc968724fdedb71be7c8ad62540ea14'],
  "MCUboot's testplan/mynewt/key_ec256_2.pem": ['1c35c9ccb929906e7792eda384825b41'],
  "Mynewt's image/testdata/sign-key.pem": ['b02c73876137c19f66a77a551de0383b'],
};

/** The name of the published key that an image's key hash stands for. */
export function publishedKeyName(keyHash: Uint8Array): string | undefined {
  const stored = keyHash.subarray(0, prefixSize);
  const matches = (prefix: string): boolean => namesKey(stored, Buffer.from(prefix, 'hex'));
  return Object.entries(keyHashPrefixes).find(([, prefixes]) => prefixes.some(matches))?.[0];
}
