// Y' = A(t) Y on so(3) by hand, where A is the cross product with (1, w t, t^2 / 100): the Cayley-Magnus method of
// order 4 with steps of 0.01. A thread's result is the first entry of its last Y.
extern "C" __global__ void baseline(double* results, int members, int steps) {
  const int member = blockIdx.x * blockDim.x + threadIdx.x;
  if (member >= members) return;
  const double w = 0.1 + 0.001 * member / members, h = 0.01, root3 = 1.7320508075688772935;
  double y[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
#pragma unroll 1
  for (int step = 0; step < steps; ++step) {
    const double t1 = step * h + (0.5 - root3 / 6) * h, t2 = step * h + (0.5 + root3 / 6) * h;
    const double a[3] = {1, w * t1, 0.01 * t1 * t1};
    const double b[3] = {1, w * t2, 0.01 * t2 * t2};
    double u[3];
    for (int i = 0; i < 3; ++i) u[i] = h / 2 * (a[i] + b[i]);
    const double stretch = 1 + (u[0] * u[0] + u[1] * u[1] + u[2] * u[2]) * (1.0 / 12);
    for (int i = 0; i < 3; ++i) {
      const int j = (i + 1) % 3, k = (i + 2) % 3;
      u[i] = stretch * u[i] + root3 / 12 * h * h * (b[j] * a[k] - b[k] * a[j]);
    }
    const double scale = 1 / (1 + (u[0] * u[0] + u[1] * u[1] + u[2] * u[2]) / 4);
    double change[3][3];
    for (int i = 0; i < 3; ++i) {
      const int j = (i + 1) % 3, k = (i + 2) % 3;
      const double even = scale / 2 * u[i] * u[j];
      change[i][i] = -(scale / 2 * u[j]) * u[j] - (scale / 2 * u[k]) * u[k];
      change[i][j] = even - scale * u[k];
      change[j][i] = even + scale * u[k];
    }
    for (int j = 0; j < 3; ++j) {
      const double old[3] = {y[0][j], y[1][j], y[2][j]};
      for (int i = 0; i < 3; ++i)
        y[i][j] = old[i] + change[i][0] * old[0] + change[i][1] * old[1] + change[i][2] * old[2];
    }
  }
  // The other columns must count too, or the compiler would drop them.
  results[member] = y[0][0] + 0 * (y[0][1] + y[0][2]);
}
