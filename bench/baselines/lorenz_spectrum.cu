// The Lorenz spectrum by hand: rk4 with steps of 0.01, and Gram-Schmidt after each 16 steps. It keeps no checkpoint and
// no standard errors. A thread's result is the sum of its exponents.
struct Point {
  double x, y, z;
};

__device__ Point along(Point from, double h, Point slope) {
  return {from.x + h * slope.x, from.y + h * slope.y, from.z + h * slope.z};
}

__device__ double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

/// slope(stage, point) gives the slope at each of the four stages.
template <class Slope>
__device__ Point rk4(Point start, double h, Slope slope) {
  Point k = slope(0, start);
  Point sum = k;
  k = slope(1, along(start, h / 2, k));
  sum = along(sum, 2, k);
  k = slope(2, along(start, h / 2, k));
  sum = along(sum, 2, k);
  return along(start, h / 6, along(sum, 1, slope(3, along(start, h, k))));
}

extern "C" __global__ void baseline(double* results, int members, int steps) {
  const int member = blockIdx.x * blockDim.x + threadIdx.x;
  if (member >= members) return;
  const double sigma = 10, beta = 8.0 / 3, rho = 28 + 0.28 * member / members, h = 0.01;
  Point orbit = {1, 1, 1};
  Point frame[3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
  double growth[3] = {};
  for (int done = 0; done < steps; done += 16) {
#pragma unroll 1
    for (int step = 0; step < 16; ++step) {
      Point at[4];
      orbit = rk4(orbit, h, [&](int stage, Point p) {
        at[stage] = {p.x, p.y, rho - p.z};
        return Point{sigma * (p.y - p.x), p.x * at[stage].z - p.y, p.x * p.y - beta * p.z};
      });
      for (Point& tangent : frame) {
        tangent = rk4(tangent, h, [&](int stage, Point v) {
          const Point p = at[stage];
          return Point{sigma * (v.y - v.x), p.z * v.x - v.y - p.x * v.z, p.y * v.x + p.x * v.y - beta * v.z};
        });
      }
    }
    for (int k = 0; k < 3; ++k) {
      for (int j = 0; j < k; ++j) frame[k] = along(frame[k], -dot(frame[k], frame[j]), frame[j]);
      const double inverse = rsqrt(dot(frame[k], frame[k]));
      frame[k] = {inverse * frame[k].x, inverse * frame[k].y, inverse * frame[k].z};
      growth[k] -= log(inverse);
    }
  }
  results[member] = (growth[0] + growth[1] + growth[2]) / (steps * h);
}
