# Four ingresses whose routes all cross I-K: the network of Table 4.2 in Al Rousan's thesis, for
# its Test 1. Test 2 has the link I-K twice.
version: 1
links:
  - endpoints: [A, I]
  - endpoints: [I, K]
  - endpoints: [K, L]
  - endpoints: [K, M]
  - endpoints: [M, "N"]
  - endpoints: ["N", O]
  - endpoints: [B, E]
  - endpoints: [E, I]
  - endpoints: [C, F]
  - endpoints: [F, I]
  - endpoints: [P, D]
  - endpoints: [D, G]
  - endpoints: [G, H]
  - endpoints: [H, J]
  - endpoints: [J, I]
demands:
  - {from: A, to: L}
  - {from: A, to: O}
  - {from: B, to: L}
  - {from: B, to: O}
  - {from: C, to: L}
  - {from: C, to: O}
  - {from: P, to: L}
  - {from: P, to: O}
