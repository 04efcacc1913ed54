// Anderson acceleration, as `anderson` in fixed_point.py, with one problem in each lane.
// The generated file defines MEMORY, MOST_SWEEPS, ROUND, LEAPING, TOLERANCE, DAMPING, TINY and REACH.

// Quicker than `maximum`, for where a NaN is passed on in another way.
INLINE Vector larger(Vector a, Vector b) { return b > a ? b : a; }

template <int SIZE>
struct Anderson {
  Vector point[SIZE], image[SIZE], error;
  Vector fresh[SIZE], residual[SIZE];
  Vector image_steps[MEMORY][SIZE], residual_steps[MEMORY][SIZE], gram[MEMORY][MEMORY];

  // The mixture of the remembered steps that comes nearest to the residual.
  // It takes their products with the residual in `weights`.
  void least_squares(Vector* weights) const {
    Vector scale[MEMORY], a[MEMORY][MEMORY];
    for (int i = 0; i < MEMORY; i++) {
      const Vector norm = each_sqrt(gram[i][i]);
      scale[i] = norm > TINY ? 1 / norm : splat(0);
      weights[i] *= scale[i];
    }
    for (int i = 0; i < MEMORY; i++)
      for (int j = 0; j < MEMORY; j++) a[i][j] = gram[i][j] * scale[i] * scale[j] + (i == j ? DAMPING : 0);
    for (int k = 0; k < MEMORY; k++)
      for (int i = 0; i < MEMORY; i++) {
        if (i == k) continue;
        const Vector times = a[i][k] / a[k][k];
        for (int j = k + 1; j < MEMORY; j++) a[i][j] -= times * a[k][j];
        weights[i] -= times * weights[k];
      }
    for (int i = 0; i < MEMORY; i++) weights[i] *= scale[i] / a[i][i];
  }

  // Takes in the `fresh` image of the point, and moves the lanes that have not converged.
  void improve(int sweep) {
    const auto active = error > TOLERANCE;
    const int newest = sweep % MEMORY;
    Vector worst = {}, largest = splat(1);
    for (int i = 0; i < SIZE; i++) {
      const Vector now = fresh[i] - point[i];
      image_steps[newest][i] = fresh[i] - image[i];
      residual_steps[newest][i] = now - residual[i];
      residual[i] = now;
      worst = maximum(worst, absolute(now));
      largest = larger(largest, absolute(fresh[i]));
    }
    worst /= largest;
    // A history that led far astray describes another part of the map.
    const Vector trusted = sweep ? truth(worst < 5 * error) : splat(0);
    if (any(trusted == 0))
      for (int k = 0; k < MEMORY; k++) {
        for (int j = 0; j < MEMORY; j++) gram[k][j] = trusted != 0 ? gram[k][j] : splat(0);
        for (int i = 0; i < SIZE; i++) {
          image_steps[k][i] = trusted != 0 ? image_steps[k][i] : splat(0);
          residual_steps[k][i] = trusted != 0 ? residual_steps[k][i] : splat(0);
        }
      }
    Vector products[MEMORY] = {}, with_residual[MEMORY] = {}, weights[MEMORY], longest = {};
    for (int i = 0; i < SIZE; i++)
      UNROLLED(k, MEMORY) {
        products[k] += residual_steps[k][i] * residual_steps[newest][i];
        with_residual[k] += residual_steps[k][i] * residual[i];
      }
    UNROLLED(k, MEMORY) gram[k][newest] = gram[newest][k] = products[k], weights[k] = with_residual[k];
    least_squares(weights);
    for (int i = 0; i < SIZE; i++) {
      image[i] = active ? fresh[i] : image[i];
      Vector leap = {};
      UNROLLED(k, MEMORY) leap += weights[k] * image_steps[k][i];
      longest = larger(longest, absolute(fresh[i] = leap));
    }
    const bool leaping = sweep % ROUND < LEAPING;
    const Vector cut = leaping ? 1 / maximum(longest / REACH, splat(1)) : splat(1 - 1 / real(1 + 9 * (sweep / ROUND)));
    for (int i = 0; i < SIZE; i++) point[i] = active ? image[i] - cut * (leaping ? fresh : residual)[i] : point[i];
    error = active ? worst : error;
  }

  // From `point`, to the last `image` and `error`.
  template <class Map>
  void solve(Map map) {
    for (int i = 0; i < SIZE; i++) image[i] = residual[i] = point[i];
    error = splat(INFINITY);
    for (int sweep = 0; sweep < MOST_SWEEPS && any(error > TOLERANCE); sweep++) {
      map(point, fresh);
      improve(sweep);
    }
  }

  template <class Mask>
  static bool any(Mask mask) {
    bool found = false;
    for (int lane = 0; lane < WIDTH; lane++) found |= mask[lane] != 0;
    return found;
  }
};
