/* Robertson's reactions by CVODE's BDF methods, with the exact Jacobian and one solver for all members. */
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

static int slope(double t, N_Vector state, N_Vector result, void* rate) {
  const double* y = NV_DATA_S(state);
  const double exchange = 1e4 * y[1] * y[2] - *(double*)rate * y[0];
  const double production = 3e7 * y[1] * y[1];
  NV_Ith_S(result, 0) = exchange;
  NV_Ith_S(result, 1) = -exchange - production;
  NV_Ith_S(result, 2) = production;
  return 0;
}

static int jacobian(double t, N_Vector state, N_Vector f, SUNMatrix matrix, void* rate, N_Vector a, N_Vector b,
                    N_Vector c) {
  const double* y = NV_DATA_S(state);
  const double exchange[] = {-*(double*)rate, 1e4 * y[2], 1e4 * y[1]};
  const double production[] = {0, 6e7 * y[1], 0};
  for (int j = 0; j < 3; ++j) {
    SM_ELEMENT_D(matrix, 0, j) = exchange[j];
    SM_ELEMENT_D(matrix, 1, j) = -exchange[j] - production[j];
    SM_ELEMENT_D(matrix, 2, j) = production[j];
  }
  return 0;
}

/* Returns the number of members that failed. */
int robertson(int members, const double* rates, double end, double relative, double absolute, double* ends) {
  SUNContext context;
  SUNContext_Create(NULL, &context);
  N_Vector y = N_VNew_Serial(3, context);
  N_VConst(0, y);
  SUNMatrix matrix = SUNDenseMatrix(3, 3, context);
  SUNLinearSolver linear = SUNLinSol_Dense(y, matrix, context);
  void* solver = CVodeCreate(CV_BDF, context);
  double rate, reached;
  CVodeInit(solver, slope, 0, y);
  CVodeSetUserData(solver, &rate);
  CVodeSStolerances(solver, relative, absolute);
  CVodeSetLinearSolver(solver, linear, matrix);
  CVodeSetJacFn(solver, jacobian);
  CVodeSetMaxNumSteps(solver, 1000000);
  int failures = 0;
  for (int m = 0; m < members; ++m) {
    rate = rates[m];
    for (int i = 0; i < 3; ++i) NV_Ith_S(y, i) = i == 0;
    CVodeReInit(solver, 0, y);
    failures += CVode(solver, end, y, &reached, CV_NORMAL) < 0;
    for (int i = 0; i < 3; ++i) ends[3 * m + i] = NV_Ith_S(y, i);
  }
  CVodeFree(&solver);
  SUNLinSolFree(linear);
  SUNMatDestroy(matrix);
  N_VDestroy(y);
  SUNContext_Free(&context);
  return failures;
}
