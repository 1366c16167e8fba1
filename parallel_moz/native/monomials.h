// The monomials of the learned bridge, as the tree of Horner's rule. It is built while compiling,
// so that the whole polynomial and its gradient stay in registers.
#pragma once

// Those of functional/invariants.py in sorted order, a digit for each factor. A test compares them.
constexpr char MONOMIALS[] =
    "000 0000 00000 00001 00002 0001 00011 00012 0002 00022 0003 0004 0005 0006 001 0011 00111 "
    "00112 0012 00122 0013 0014 0015 0016 002 0022 00222 0023 0024 0025 0026 003 0033 0034 0035 "
    "004 0044 0045 005 0055 006 011 0111 01111 01112 0112 01122 0113 0114 0115 0116 012 0122 "
    "01222 0123 0124 0125 0126 013 0133 0134 0135 014 0144 0145 015 0155 016 022 0222 02222 0223 "
    "0224 0225 0226 023 0233 0234 0235 024 0244 0245 025 0255 026 033 034 035 044 045 055 06 066 "
    "111 1111 11111 11112 1112 11122 1113 1114 1115 1116 112 1122 11222 1123 1124 1125 1126 113 "
    "1133 1134 1135 114 1144 1145 115 1155 116 122 1222 12222 1223 1224 1225 1226 123 1233 1234 "
    "1235 124 1244 1245 125 1255 126 133 1333 1334 1335 134 1344 1345 135 1355 136 144 1444 1445 "
    "145 1455 146 155 1555 156 16 166 17 18 222 2222 22222 2223 2224 2225 2226 223 2233 2234 2235 "
    "224 2244 2245 225 2255 226 233 2333 2334 2335 234 2344 2345 235 2355 236 244 2444 2445 245 "
    "2455 246 255 2555 256 26 266 27 28 333 3333 334 335 336 344 345 355 36 444 4444 445 446 455 "
    "46 555 5555 556 56 66 67 68 7 8 ";

// Node 0 is the constant 1, and each other node is its parent times one variable. A node's
// descendants are the nodes after it, up to its `end`. Its `term` is -1 if it has no coefficient.
struct Tree {
    struct Node {
        int variable = 0, term = -1, end = 0;
    } node[sizeof MONOMIALS];
    int nodes = 1, terms = 0;

    constexpr Tree() : node{}
    {
        int path[16] = {}, depth = 0, known = 0;  // the first `known` steps of the path are valid
        for (const char *letter = MONOMIALS; *letter; letter++) {
            if (*letter == ' ') {
                node[path[depth]].term = terms++, depth = 0;
                continue;
            }
            if (++depth > known || node[path[depth]].variable != *letter - '0')
                node[nodes].variable = *letter - '0', path[known = depth] = nodes++;
            for (int above = 0; above <= depth; above++) node[path[above]].end = nodes;
        }
    }
};
constexpr Tree TREE;
