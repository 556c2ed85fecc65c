/* The bare Kalman recursion on D whitened pseudo-observations: a floor for any implementation. */
#include <math.h>
#include <string.h>

double misfit(int dates, const double f[D][D], const double q[D][D], const double first[D][D],
              const double rows[D][D], const double (*values)[D]) {
    double m[D] = {0}, p[D][D], total = 0;
    memcpy(p, first, sizeof p);
    for (int t = 0; t < dates; t++) {
        double ahead[D] = {0}, fp[D][D] = {{0}}, product = 1;
        for (int i = 0; i < D; i++)
            for (int k = 0; k < D; k++) {
                ahead[i] += f[i][k] * m[k];
                for (int j = 0; j < D; j++) fp[i][j] += f[i][k] * p[k][j];
            }
        memcpy(m, ahead, sizeof m);
        memcpy(p, q, sizeof p);
        for (int i = 0; i < D; i++)
            for (int j = 0; j < D; j++)
                for (int k = 0; k < D; k++) p[i][j] += fp[i][k] * f[j][k];
        for (int r = 0; r < D; r++) {
            double cross[D] = {0}, variance = 1, error = values[t][r];
            for (int i = 0; i < D; i++) {
                for (int k = 0; k < D; k++) cross[i] += p[i][k] * rows[r][k];
                variance += rows[r][i] * cross[i];
                error -= rows[r][i] * m[i];
            }
            for (int i = 0; i < D; i++) {
                m[i] += cross[i] * error / variance;
                for (int j = 0; j < D; j++) p[i][j] -= cross[i] * cross[j] / variance;
            }
            product *= variance;
            total += error * error / variance;
        }
        total += log(product);
    }
    return total;
}
