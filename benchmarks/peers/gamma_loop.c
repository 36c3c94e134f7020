/* The gamma's closed form for each row. With -ffast-math the compiler calls glibc's vector log. */
#include <math.h>

void gamma_loop(const double *x, long rows, long n, double *shapes, double *scales) {
    for (long row = 0; row < rows; row++, x += n) {
        double total = 0, logs = 0, products = 0;
        for (long i = 0; i < n; i++) {
            double log_x = log(x[i]);
            total += x[i];
            logs += log_x;
            products += x[i] * log_x;
        }
        scales[row] = (products - total * logs / n) / n;
        shapes[row] = total / (n * scales[row]);
    }
}
