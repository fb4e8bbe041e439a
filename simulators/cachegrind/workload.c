/* Streams, strides and chases pointers, so that size, ways and line length each matter. */
#include <stdio.h>

enum { SIDE = 96, NODES = 40000 };

static double a[SIDE][SIDE], b[SIDE][SIDE], product[SIDE][SIDE];
static struct { unsigned next, padding[3]; } nodes[NODES];

int main(void) {
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            a[row][column] = b[column][row] = row + column;
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            for (int k = 0; k < SIDE; k++)
                product[row][column] += a[row][k] * b[k][column];

    unsigned at = 0;
    for (unsigned node = 0; node < NODES; node++)
        nodes[node].next = (node * 7921 + 13) % NODES;
    for (int step = 0; step < 5 * NODES; step++)
        at = nodes[at].next;
    printf("%f %u\n", product[1][2], at);
}
