/* Replace b by the solution of A x = b: Gauss-Jordan elimination, with row exchanges. */
static void solve(real A[NY][NY], real *b)
{
    for (int k = 0; k < NY; k++) {
        int pivot = k;
        for (int i = k + 1; i < NY; i++)
            if (fabs$f(A[i][k]) > fabs$f(A[pivot][k]))
                pivot = i;
        const real size = A[pivot][k], right = b[pivot];
        b[pivot] = b[k];
        b[k] = right / size;
        for (int j = k; j < NY; j++) {
            const real entry = A[pivot][j];
            A[pivot][j] = A[k][j];
            A[k][j] = entry / size;
        }
        for (int i = 0; i < NY; i++) {
            const real factor = i == k ? 0 : A[i][k];
            b[i] -= factor * b[k];
            for (int j = k; j < NY; j++)
                A[i][j] -= factor * A[k][j];
        }
    }
}
