// The workload of GPUODEBenchmarks by hand: Lorenz orbits from (1, 0, 0), by Tsitouras's method with steps of 0.001, in
// single precision. A thread's result is its last x.
extern "C" __global__ void baseline(double* results, int members, int steps) {
  const int member = blockIdx.x * blockDim.x + threadIdx.x;
  if (member >= members) return;
  constexpr float h = 0.001F;
  constexpr float a[6][6] = {
      {0.161F},
      {-0.008480655492356989F, 0.335480655492357F},
      {2.8971530571054935F, -6.359448489975075F, 4.3622954328695815F},
      {5.325864828439257F, -11.748883564062828F, 7.4955393428898365F, -0.09249506636175525F},
      {5.86145544294642F, -12.92096931784711F, 8.159367898576159F, -0.071584973281401F, -0.028269050394068383F},
      {0.09646076681806523F, 0.01F, 0.4798896504144996F, 1.379008574103742F, -3.290069515436081F, 2.324710524099774F}};
  const float rho = 21 - 21.0F * member / members;
  const auto slope = [&](const float* p, float* k) {
    k[0] = 10 * (p[1] - p[0]);
    k[1] = p[0] * (rho - p[2]) - p[1];
    k[2] = p[0] * p[1] - 2.666F * p[2];
  };
  float y[3] = {1, 0, 0};
  float k[6][3];
  slope(y, k[0]);
#pragma unroll 1
  for (int step = 0; step < steps; ++step) {
    float stage[3];
#pragma unroll
    for (int i = 0; i < 6; ++i) {
#pragma unroll
      for (int e = 0; e < 3; ++e) {
        stage[e] = y[e];
#pragma unroll
        for (int j = 0; j <= i; ++j) stage[e] += h * a[i][j] * k[j][e];
      }
      slope(stage, k[(i + 1) % 6]);
    }
    for (int e = 0; e < 3; ++e) y[e] = stage[e];
  }
  results[member] = y[0];
}
